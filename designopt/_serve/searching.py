"""A search that runs while the page watches, and that can be stopped."""

from importlib import import_module

from designopt._machine.blas import one_blas_thread
from designopt._machine.threads import in_background
from designopt._messages import InputError, Message, RuleError
from designopt._plan import Plan
from designopt._planning.generation import generate
from designopt._planning.options import Options
from designopt._planning.results import Interrupted
from designopt._planning.site_search import warm_up
from designopt._serve.planned import ShownPlan
from designopt._trial.trial import AnyTrial


def warm() -> None:
    """So that the first plan need not wait for the search to load."""
    with one_blas_thread():
        warm_up(False, False)
    for name in ("scipy.stats", "scipy.optimize"):
        import_module(name)


class Searching:
    """The page's thread only reads its attributes, each of which is replaced whole."""

    def __init__(self, trial: AnyTrial, seed: int | None, effort: float | None) -> None:
        self.trial, self._options = trial, Options.of(seed, effort)
        self.stage, self.stopped = "Starting", False
        self.share: float | None = None
        self.sketches: dict[str | None, tuple[Plan, float | None]] = {}
        self.outcome = in_background(self._run)

    def _run(self) -> ShownPlan | Message | None:
        options = self._options
        try:
            result = generate(
                self.trial,
                seed=options.seed,
                effort=options.effort,
                progress=self._hear,
                watch=self._see,
            )
            self.stage, self.share = "Working out its precision", None
            return ShownPlan.of_a_search(self.trial, result, options)
        except Interrupted as stop:
            hurried = [f"site {name} had no time to be searched" for name in stop.unsearched]
            warnings = stop.result.warnings if stop.result else hurried
            return ShownPlan.of(self.trial, stop.plan, warnings=warnings)
        except KeyboardInterrupt:  # before the search had begun
            first = self.sketches.get(None)
            return first and ShownPlan.of(
                self.trial, first[0], warnings=["this plan is only a random one"]
            )
        except (InputError, RuleError) as error:
            return error.message
        except MemoryError:
            return Message("the trial needs more memory than is at hand", "split it")

    def _hear(self, stage: str, share: float | None) -> None:
        if self.stopped:
            raise KeyboardInterrupt
        self.stage, self.share = stage, share

    def _see(self, site: str | None, plan: Plan, value: float | None) -> None:
        self.sketches = {**self.sketches, site: (plan, value)}
