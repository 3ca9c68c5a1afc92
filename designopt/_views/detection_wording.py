"""What a trial can detect, in words: pairs of a heading and its text."""

from designopt._messages import joined_by_and
from designopt._planning.results import Evaluation, SitesResult
from designopt._studies.quick_detectable import (
    ENTRIES,
    LEVEL,
    POWER,
    QuickDetectable,
    detectable_across_sites,
    quick_detectable,
)
from designopt._trial.resolving import resolve
from designopt._views.trial_wording import Lines, under

_EXAMPLE_CV = 10  # per cent
_SMALL = 0.95  # a smaller difference is shown with one more decimal
_PAIRS = {"control": "an entry and a check", "tests": "two entries other than checks"}
_TEST = (
    f"A two-sided t test at the {LEVEL:.0%} level finds a difference of that size in {POWER:.0%} "
    f"of trials ({POWER:.0%} power)."
)
_ANOTHER_CV = (
    f"For another CV, scale the percentage in proportion: a CV of {2 * _EXAMPLE_CV}% doubles it."
)
_ACCURACY = {
    "approximate": "This is an approximation, and it assumes that the model above fits the field.",
    "optimistic": "This is a rough guide. Few degrees of freedom are left to estimate the model, "
    "so the true figure may be much larger.",
}


def describe_detection(evaluation: Evaluation) -> Lines:
    """Answer the question "what can this trial detect?" for a trial at one site."""
    trial = resolve(evaluation.trial)
    if trial.response:
        text = "This trial estimates a response curve. A, below, is the error of its coefficients."
        return under("Detects", [text])
    if evaluation.sed is None:
        return under("Detects", ["Some differences cannot be estimated from this plan at all."])
    if (found := quick_detectable(evaluation)) is None:
        return under("Detects", [
            "The entries are random, so they are ranked by their BLUPs. The SED below is the "
            "error of a difference between two BLUPs.",
            "For a trial of this size, only the power command gives the difference that a test "
            "would detect.",
        ])  # fmt: skip
    return describe_detectable(evaluation, found)


def describe_detectable(evaluation: Evaluation, found: QuickDetectable) -> Lines:
    """Put the differences into words, with the test and the assumptions behind them."""
    sentences = _differences(found, _pair(evaluation))
    if any(found.differences.values()):
        sentences += [_as_per_cent(found), _ANOTHER_CV, _TEST]
        sentences += [_ACCURACY[found.accuracy]] if found.accuracy in _ACCURACY else []
    if resolve(evaluation.trial).genetics:
        sentences.append(
            "A test takes the entries as fixed. The planned analysis takes them as random, and "
            "ranks them by their BLUPs."
        )
    return under("Detects", sentences)


def describe_detection_at_a_site(evaluation: Evaluation) -> Lines:
    """Give the differences briefly, for one site of a series."""
    found = quick_detectable(evaluation, rescore=False)
    sentences = _differences(found, f"{_pair(evaluation)}, at this site alone") if found else []
    return under("Detects", sentences)


def describe_detection_across_sites(result: SitesResult) -> Lines:
    """Answer the question "what can this trial detect?" for a series."""
    sites = [resolve(site.trial) for site in result.sites.values()]
    if result.trial.response:
        return under("Detects", ["This series estimates the coefficients of a response curve."])
    if any(site.genetics for site in sites):
        return under("Detects", [
            "The entries are random, so they are ranked by their BLUPs over all sites. The SED "
            "below is the error of a difference between two BLUPs."
        ])  # fmt: skip
    meaning = (
        f"If the coefficient of variation (CV) is {_EXAMPLE_CV}%, one plot standard deviation "
        f"is {_EXAMPLE_CV}% of the mean."
    )
    if (found := detectable_across_sites(result)) is None:
        return under("Detects", ["The figures of each site stand with its plan.", meaning, _TEST])
    return under("Detects", [
        *_differences(found, "two entries' means over all sites"),
        _as_per_cent(found),
        _ANOTHER_CV,
        _TEST,
        "This is an approximation, which assumes an entry-by-site variance of "
        f"{result.trial.entry_by_site:g}. If the entries differ more from site to site, the true "
        "figure is larger.",
    ])  # fmt: skip


def _pair(evaluation: Evaluation) -> str:
    return _PAIRS.get(str(evaluation.trial.criterion.contrasts), "two treatments")


def _differences(found: QuickDetectable, pair: str) -> list[str]:
    sentences = []
    for name, difference in found.differences.items():
        between = f"between {pair}" if name == ENTRIES else f"for the main effect of {name}"
        if difference is None:
            sentences.append(f"No degrees of freedom are left to test a difference {between}.")
        else:
            sentences.append(f"A true difference of {_size(difference, found)} {between}.")
    return sentences


def _size(difference: float, found: QuickDetectable) -> str:
    if found.accuracy == "exact":
        return f"{difference:.2f} plot standard deviations"
    rounded = f"{difference:.{2 if difference < _SMALL else 1}f}"
    return f"about {rounded} plot standard deviations{_or_more(found)}"


def _or_more(found: QuickDetectable) -> str:
    return " or more" if found.accuracy == "optimistic" else ""


def _as_per_cent(found: QuickDetectable) -> str:
    shares = [
        f"{difference * _EXAMPLE_CV:.{1 if difference < _SMALL else 0}f}%"
        + ("" if name == ENTRIES else f" ({name})")
        for name, difference in found.differences.items()
        if difference
    ]
    return (
        f"That is {joined_by_and(shares)} of the mean{_or_more(found)}, if the coefficient of "
        f"variation (CV) of the plots is {_EXAMPLE_CV}%."
    )
