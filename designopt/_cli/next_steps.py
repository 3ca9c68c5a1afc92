"""The commands to type next, which are printed with a plan."""

from collections.abc import Sequence
from math import sqrt
from pathlib import Path

from designopt._cli.spelling import quoted
from designopt._planning.results import Evaluation, SitesResult, by_site
from designopt._studies.quick_detectable import counted_df
from designopt._trial.resolving import resolve
from designopt._views.terminal import NextSteps


def next_steps(
    result: Evaluation | SitesResult,
    files: Sequence[Path],
    traits: Sequence[str] = (),
    site: str | None = None,
) -> NextSteps:
    """Word the commands for the `files` that hold the plan: a workbook, or a trial and a plan.

    Without any files, say how to save the plan. `site` is the one site that the user asked for.
    """
    names = [quoted(str(path)) for path in files] or ["book.xlsx"]
    trait = traits[0] if traits else "yield"
    fit = f"designopt fit {names[-1]} --response {quoted(trait)}"
    fit += f" --trial {names[0]}" if names[1:] else ""
    analyse = [f"After the harvest, fill in a column '{trait}' in {names[-1]}, and run:", fit]
    if not files:
        analyse.insert(
            0,
            "No workbook was written. To save a plan with its model, add -o book.xlsx to this "
            f"command. With --seed {getattr(result, 'seed', 1)} and no --time-limit, you get the "
            "same plan again.",
        )
    return NextSteps(_power(result, names, site, saved=bool(files)), analyse)


def steps_for_a_lone_plan() -> NextSteps:
    """A plan without a trial has no stored model, so the user must name its columns."""
    return NextSteps(
        analyse=[
            "After the harvest, make a table with a line for each plot. Then run a command like "
            "this one, with the names of your own file and columns:",
            "designopt fit harvest.csv --response yield --treatment treatment --fixed rep",
        ]
    )


def _power(
    result: Evaluation | SitesResult, names: Sequence[str], site: str | None, saved: bool
) -> list[str]:
    first_site, evaluation = next(iter(by_site(result).items()))
    site = site or first_site
    if evaluation.sed is None or (not site and counted_df(resolve(evaluation.trial)) < 1):
        return []
    deviation = f"{sqrt(resolve(evaluation.trial).assumed_covariance.variance):.3g}"
    command = f"designopt power {' '.join(names)} --difference {deviation}"
    where = " at one site" if site else ""
    result_of_power = f"the exact power{where} and the replication needed"
    caveats = []
    if resolve(evaluation.trial).genetics:
        result_of_power = f"the difference that a t test would detect{where}"
        caveats = [
            "The entries are random, so the power in that command's table is too high. For the "
            "exact power, generate the plan with --fixed-entries, and without a genetic variance "
            "or relationships."
        ]
    return [
        f"For {result_of_power}, {'' if saved else 'save the plan (see below) and '}run the next "
        f"command. Its --difference of {deviation} is one plot standard deviation. Its output says "
        "how to convert a difference in your trait's unit, such as t/ha.",
        command + (f" --site {quoted(site)}" if site else ""),
        *caveats,
    ]
