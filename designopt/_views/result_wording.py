"""The figures of a plan in words: pairs of a heading and its text."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import groupby
from math import ceil, isfinite

from designopt._criteria.summaries import StandardErrors
from designopt._messages import Aside, counted, joined_by_and, worded
from designopt._parts.field import unit_of
from designopt._parts.model import CRITERIA, MEANS, Minimax
from designopt._parts.rules import Whole, drawn_factors
from designopt._planning.advice import sharing_cautions
from designopt._planning.results import Evaluation, Result, SitesResult
from designopt._trial.resolving import resolve
from designopt._views.detection_wording import (
    describe_detection,
    describe_detection_across_sites,
    describe_detection_at_a_site,
)
from designopt._views.trial_wording import Lines, under

DETECTION = "What can this trial detect?"
ANALYSIS = "How do I analyse it?"
WARNINGS = "Is anything wrong with the plan?"
STATISTICS = "Figures for statisticians"

# The parts of a summary by their titles, in the order in which they are shown.
Sections = dict[str, list[tuple[str, str]]]

_MOST_FAULTS = 50
_OF_A_SITE = ("A here", "SED", "Gain", "Protection", "Given up")
_OVER_SITES = "Analyse each site with its model above, and then combine the sites (two stages)."
_LOOSEST_BOUND = 0.2
_LOSS = "  Wiens and Zhou's loss, which is the weighted sum of the comparisons' mean squared errors"
_PLAIN = "the A of plain (unadjusted) means"
_D = "generalised variance, which is the geometric counterpart of A"
_COMPARISONS = {
    "pairwise": "a difference",
    "control": "a difference from a check",
    "tests": "a difference between two entries other than checks",
    "means": "an entry's mean",
    "factorial": "an effect's contrasts",
}


def summary(result: Evaluation | SitesResult) -> Sections:
    """Return the answers to an agronomist's questions, and then the statistician's figures.

    A section may be empty. Of a series, these are the joint figures alone.
    """
    generated = getattr(result, "seed", None) is not None
    faults = [] if generated else list(describe_faults(result.faults))
    if isinstance(result, SitesResult):
        cautions = sharing_cautions(result.trial.treatments, result.plan)
        return {
            DETECTION: list(describe_detection_across_sites(result)),
            ANALYSIS: [("Analysis", _OVER_SITES)],
            WARNINGS: [*faults, *_warnings(cautions)],
            STATISTICS: list(_across_sites(result)),
        }
    search = describe_search(result) if isinstance(result, Result) else ()
    return {
        DETECTION: list(describe_detection(result)),
        ANALYSIS: list(_analysis(result)),
        WARNINGS: [*faults, *_warnings(result.warnings)],
        STATISTICS: [*describe_figures(result), *search],
    }


def describe_site(evaluation: Evaluation, briefly: bool = True) -> Lines:
    """Describe one site of a series. `briefly` keeps only the main figures."""
    yield from describe_detection_at_a_site(evaluation)
    yield from _analysis(evaluation)
    yield from _warnings(evaluation.warnings)
    for heading, text in _at_a_site(describe_figures(evaluation)):
        if heading in _OF_A_SITE or not briefly:
            yield heading, text
    if not briefly and isinstance(evaluation, Result):
        yield from describe_search(evaluation)
    elif not briefly:
        yield from describe_faults(evaluation.faults)


def _analysis(evaluation: Evaluation) -> Lines:
    return under("Analysis", re.split(r"(?<=\.) (?=[A-Z])", worded(evaluation.analysis)))


def _warnings(warnings: Iterable[str]) -> Lines:
    return (("Warning", worded(warning)) for warning in warnings)


def _across_sites(result: SitesResult) -> Lines:
    trial = result.trial
    if trial.response:
        yield "Sites", str(len(trial.sites))
        yield "A", f"{result.A:.6g}  mean variance of the coefficients' means across sites"
    else:
        shared = f"at least {result.fewest_shared} entries and checks in common"
        interaction = f"an entry-by-site variance of {trial.entry_by_site:g}"
        yield "Sites", f"{len(trial.sites)}; any two sites have {shared}"
        yield "A", f"{result.A:.6g}  mean variance of a comparison across sites, with {interaction}"
    yield "D", f"{result.D:.6g}  {_D}"
    if trial.criterion.name not in MEANS and result.value is not None:
        name = trial.criterion.name
        yield name if isinstance(name, str) else "Criterion", f"{result.value:.6g}"
    if trial.criterion.plain_weight and result.plain_A is not None:
        yield "Plain A", f"{result.plain_A:.6g}  {_PLAIN}"
    if result.sed:
        yield describe_errors(result.sed)
    if result.seed is not None:
        yield "Seed", f"{result.seed} ({result.seconds:.1f} s)"


def _at_a_site(lines: Lines) -> Lines:
    """Mark the criteria as those of one site, and not of the whole series."""
    for heading, text in lines:
        yield f"{heading} here" if heading in CRITERIA else heading, text


def describe_figures(evaluation: Evaluation) -> Lines:
    yield from _precision(evaluation)
    yield from _robustness(evaluation)
    yield from _factorial(evaluation)
    near = evaluation.neighbours
    yield (
        "Neighbours",
        f"{counted(near.pairs, 'pair')} of entries lie side by side, "
        f"{near.repeated_pairs:,} of them more than once; "
        f"no pair meets more than {counted(near.most_meetings, 'time')}",
    )
    if copies := evaluation.copies:
        yield (
            "Copies",
            f"the distance to the nearest plot of the same entry is at least "
            f"{copies.least_distance:.3g}, and {copies.mean_distance:.3g} on average "
            f"(in {unit_of(evaluation.trial.field)})",
        )
        yield (
            "",
            f"an entry has at most {counted(copies.most_in_a_row, 'plot')} in one row, "
            f"and {copies.most_in_a_col} in one column",
        )
        if near.self_sides or near.self_corners:
            sides, corners = counted(near.self_sides, "side"), counted(near.self_corners, "corner")
            yield "", f"plots of the same entry touch at {sides} and {corners}"


def _precision(evaluation: Evaluation) -> Lines:
    trial, criterion = resolve(evaluation.trial), evaluation.trial.criterion
    variance = "prediction error variance" if trial.genetic_variance else "variance"
    variance = "squared error" if trial.minimax.gamma else variance
    subject = _COMPARISONS.get(str(criterion.contrasts), "your comparisons")
    subject = (
        "a coefficient" if trial.response and isinstance(criterion.contrasts, str) else subject
    )
    inflated = ", in the worst case (minimax)" if trial.minimax != Minimax() else ""
    meanings = {
        "A": f"mean {variance} of {subject}{inflated}",
        "D": _D,
        "E": "largest eigenvalue of the comparisons' variance matrix, on the scale of A",
        "MV": "largest variance of a single comparison",
    }
    for name in meanings if criterion.name not in MEANS else MEANS:
        value = getattr(evaluation, name)
        yield name, f"{value:.6g}  {meanings[name]}" if isfinite(value) else "infinite"
    if trial.has_own_criterion:
        yield "Criterion", f"{evaluation.value:.6g}  from {criterion.name}"
    if trial.plain_weight and evaluation.plain_A is not None:
        gain = evaluation.plain_gain
        against = "" if gain is None else f", which is {_against_random(gain)}"
        yield "Plain A", f"{evaluation.plain_A:.6g}  {_PLAIN}{against}"
    if trial.response or trial.minimax != Minimax():
        parts = f" = variance {evaluation.variance:.7g} + bias {round(evaluation.bias, 9):.4g}"
        yield "Loss", f"{evaluation.loss:.7g}" + (parts if trial.response else _LOSS)
    if sed := evaluation.sed:
        yield describe_errors(sed)
    if (gain := evaluation.gain) is not None:
        text = f"{criterion.name} is {_against_random(gain)} with the same rules"
        if drawn_factors(trial.rules) and abs(gain) > 5e-5:
            text += "; part of this is chance, because the whole plots are randomised"
        yield "Gain", text
    if bound := _bound(evaluation):
        yield "Bound", bound
    if evaluation.efficiency_factor or (
        evaluation.efficiency_factor == 0 and isfinite(evaluation.A)
    ):
        within = "" if trial.intra_block is trial else " within blocks"
        upper = f"upper bound {evaluation.efficiency_bound:.5f}"
        reached = _reaches_its_bound(evaluation)
        verdict = (
            "; the bound is reached, so no plan is better" if evaluation.optimal and reached else ""
        )
        yield "Efficiency", f"factor {evaluation.efficiency_factor:.5f}{within}, {upper}{verdict}"


def _bound(evaluation: Evaluation) -> str:
    """A proved optimum has a line of its own, and a very loose bound says nothing of the plan."""
    name, lowest = evaluation.trial.criterion.name, evaluation.lower_bound
    if not lowest or not lowest < evaluation.value < (1 + _LOOSEST_BOUND) * lowest:
        return ""
    gap = ceil(1000 * (evaluation.value / lowest - 1)) / 10
    proof = f"no plan can go below {lowest:.6g}{_given_fillers(evaluation)}"
    return f"{name} is within {gap:g}% of the best possible: {proof}"


def _given_fillers(evaluation: Evaluation) -> str:
    return (
        "" if resolve(evaluation.trial).ground.kept.all() else ", with the fillers where they are"
    )


def _against_random(gain: float) -> str:
    return f"{abs(gain):.2%} {'below' if gain > -5e-5 else 'above'} that of a random plan"


def _reaches_its_bound(evaluation: Evaluation) -> bool:
    return (evaluation.efficiency_factor or 0) >= (evaluation.efficiency_bound or 1) * (1 - 1e-9)


def _name_of_the_aim(evaluation: Evaluation) -> str:
    """Name what the search minimised, which may be more than the criterion that is reported."""
    trial, name = resolve(evaluation.trial), str(evaluation.trial.criterion.name)
    name += "" if trial.intra_block is trial else " within blocks"
    return f"{name} with plain A" if trial.intra_block.plain_weight else name


def _robustness(evaluation: Evaluation) -> Lines:
    """How a plan does under the other covariances that it was weighed against."""
    name = _name_of_the_aim(evaluation)
    for number, candidate in enumerate(evaluation.candidates):
        figures = f"{candidate.efficiency:.2%} efficient (by {name})"
        yield "" if number else "Robustness", f"{figures} if the truth is {candidate.covariance}"
    if protection := evaluation.protection:
        yield (
            "Protection",
            f"if the assumed covariance is right, {evaluation.trial.criterion.name} is "
            f"{_difference(protection.cost)} than with the best unprotected plan and its analysis; "
            f"in the worst case, {evaluation.trial.criterion.name} is "
            f"{_difference(-protection.saving)}",
        )


def _difference(share: float) -> str:
    return (
        f"{abs(share):.2%} {'higher' if share > 0 else 'lower'}"
        if abs(share) >= 5e-5
        else "no higher"
    )


def _factorial(evaluation: Evaluation) -> Lines:
    for number, effect in enumerate(evaluation.effects):
        kind = "  (an interaction: a difference of two differences)" if ":" in effect.name else ""
        yield "" if number else "Effects", f"{effect.name}: SED {effect.sed:.4g}{kind}"
    for number, (stratum, own) in enumerate(groupby(evaluation.strata, lambda x: x.stratum)):
        parts = []
        for source in own:
            shares = [f"{share:.4g}" for share, _ in source.efficiency]
            span = ", ".join(shares) if len(shares) < 4 else f"{shares[-1]} to {shares[0]}"
            efficiency = f" (efficiency {span})" if shares else ""
            parts.append(f"{source.name} {source.df} df{efficiency}")
        yield "" if number else "Strata", f"{stratum}: {'; '.join(parts)}"
    if given_up := _given_up(evaluation):
        yield "Given up", given_up


def _given_up(evaluation: Evaluation) -> str:
    """Name the effects that are confounded with blocks. Whole plots are meant to hold theirs."""
    if any(isinstance(rule, Whole) for rule in evaluation.trial.rules):
        return ""
    within = {x.name: x.efficiency for x in evaluation.strata if x.stratum == "plots"}
    lost = {}
    for effect in evaluation.effects:
        kept = sum(share * count for share, count in within.get(effect.name, ())) / effect.df
        if kept < 0.9995:
            lost[effect.name] = "all" if kept == 0 else f"{100 * (1 - kept):.3g}%"
    if not lost:
        return ""
    shares = joined_by_and(f"{share} of {name}" for name, share in lost.items())
    factors = {name for group in evaluation.trial.treatments for name in group.factors}
    clear = "" if factors & set(lost) else "; every main effect is clear of the blocks"
    return f"blocks are confounded with {shares}{clear}"


def describe_errors(sed: StandardErrors) -> tuple[str, str]:
    errors = f"smallest {sed.smallest:.4g}, mean {sed.mean:.4g}, largest {sed.largest:.4g}"
    return "SED", f"{errors}  (standard error of a difference)"


def describe_search(result: Result) -> Lines:
    name, chosen = _name_of_the_aim(result), tuple(resolve(result.trial).entries.reps)
    for number, tried in enumerate(result.replications):
        runs = [(reps, len(list(run))) for reps, run in groupby(tried.reps)]
        if len(result.replications) == 1:  # the plan shows which entries they are
            runs = sorted(Counter(tried.reps).items(), reverse=True)
        reps = ", ".join(
            map(str, tried.reps)
            if len(chosen) <= 8
            else (f"{n} x {counted(r, 'plot')}" for r, n in runs)
        )
        figures = (
            "no plan" if tried.value is None else f"{name} {tried.value:.6g}, loss {tried.loss:.7g}"
        )
        mark = "  <- chosen" if tried.reps == chosen else ""
        yield "" if number else "Replication", f"({reps}): {figures}{mark}"
    if result.method == "complete" and result.optimal:
        yield (
            "Optimal",
            f"proved by scoring {counted(result.swaps, 'distinct plan')}{_given_fillers(result)}",
        )
    elif result.optimal and not _reaches_its_bound(result):
        yield "Optimal", f"proved: no plan that obeys the rules is better{_given_fillers(result)}"
    yield "Seed", f"{result.seed} (search method {result.method}, {result.seconds:.1f} s)"


def describe_faults(faults: tuple[str, ...]) -> Lines:
    if not faults:
        yield "Faults", "none: the plan obeys every rule"
    for number, fault in enumerate(faults[:_MOST_FAULTS]):
        yield "" if number else "Faults", fault
    if len(faults) > _MOST_FAULTS:
        yield (
            "",
            worded(
                (
                    f"and {len(faults) - _MOST_FAULTS} more, which the full result lists",
                    Aside("json"),
                )
            ),
        )
