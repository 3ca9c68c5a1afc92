"""Checks of memory and degrees of freedom, which are made before any large matrix is built."""

from designopt._machine.memory import memory_at_hand
from designopt._messages import Aside, Inestimable, InputError
from designopt._model.planned import residual_df
from designopt._resolved.trial import ResolvedTrial
from designopt._search.search import Search


def require_memory(trial: ResolvedTrial, jobs: int, timed: bool = False) -> None:
    jobs = min(jobs, Search.restarts(trial, jobs, timed))
    need, have = _memory_needed(trial, jobs), memory_at_hand()
    if need > have:
        fewer = [("lower jobs", Aside("jobs"))] if jobs > 1 else []
        raise InputError(
            f"{len(trial.plots):,} plots and {len(trial.entries):,} entries need about "
            f"{need / 1e9:.1f} GB of memory, and {have / 1e9:.1f} GB is at hand",
            "split the trial",
            *fewer,
        )


def how_many_fit(trial: ResolvedTrial) -> int:
    """Return how many searches of this size can run at once in half of the available memory."""
    return max(1, memory_at_hand() // (2 * _memory_needed(trial, jobs=2)))


def _memory_needed(trial: ResolvedTrial, jobs: int) -> int:
    ground = trial.ground
    n, v = len(ground.plots), len(ground.entries)
    blocks = sum(len(factor) for factor in ground.factors.values() if factor.modelled)
    related = 6 * v * v if trial.model.kinship else 0
    searches = jobs * (v * v + min(n, 1024) * 8 * (v + min(n, 1024)))
    models = (4 if trial.response else 1) + len(trial.under_candidates)
    return 8 * models * (n * n + 5 * n * blocks + related + searches)


def require_degrees_of_freedom(trial: ResolvedTrial) -> None:
    if trial.genetic_variance:
        return
    n, v = len(trial.plots), len(trial.estimated)
    need = v - trial.has_mean
    room = need + residual_df(trial)
    what = "coefficients" if trial.response else "treatments"
    if room < need:
        raise Inestimable(
            f"the comparisons cannot be estimated: {v} {what} need {need} degrees of freedom, and "
            f"the fixed blocks and trends leave {room} of {n} plots",
            "replicate more, use larger blocks, or make the blocks random: in a trial file, give "
            "them a variance as their effect, and leave classical out",
        )
