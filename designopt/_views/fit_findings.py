"""What an analysis found, in sentences: whether the treatments differ, and which lead."""

from collections.abc import Iterator, Sequence
from math import isnan

from designopt._messages import counted, listed
from designopt._mixed_model.estimates import Test
from designopt._mixed_model.results import Fit, Mean
from designopt._views.fit_tables import optimum_of

_LEADERS = 3


def findings(fit: Fit) -> list[str]:
    """Return the sentences that stand above the tables. Each repeats what a table shows."""
    sentences = [] if fit.converged else [
        "The fit has not converged, so do not rely on these results. Try a simpler model."
    ]  # fmt: skip
    sentences += [_verdict(fit, test) for test in fit.tests]
    if any(":" in test.term and test.p <= fit.level for test in fit.tests) and fit.effects:
        sentences.append(
            "With a significant interaction, the effect of one factor depends on another, so "
            "compare the combinations."
        )
    if fit.kind == "predictions":
        sentences.append(
            "The entries are random, so they are ranked by their BLUPs, with no F test."
        )
    if fit.kind == "coefficients":
        sentences.append("The coefficients of the response formula are in the table below.")
    elif len(fit.means) > 1:
        sentences += _leaders(fit)
    else:
        sentences.append(
            "No treatments were compared, so this analysis describes the variation in the field."
        )
    sentences += [optimum_of(fit, curve) for curve in fit.curves if curve.optimum is not None]
    if fit.outliers:
        sentences.append(
            f"The analysis includes {counted(len(fit.outliers), 'possible outlier')}. Check the "
            "table of outliers against your records."
        )
    return sentences


def _verdict(fit: Fit, test: Test) -> str:
    alone = fit.kind == "means" and not fit.effects
    subject = f"The {'interaction' if ':' in test.term else 'effect of'} {test.term}"
    if isnan(test.p):
        subject = "The treatments" if alone else subject
        return f"{subject} cannot be tested, because the data give no estimate of the error."
    p = "p < 0.0001" if test.p < 1e-4 else f"p = {test.p:.4f}"
    evidence = f"at the {100 * fit.level:g}% level (F test, {p})"
    if not alone:
        return f"{subject} is {'' if test.p <= fit.level else 'not '}significant {evidence}."
    if test.p <= fit.level:
        return f"The treatments differ significantly {evidence}."
    return f"The treatments do not differ significantly {evidence}, so their order may be chance."


def _leaders(fit: Fit) -> Iterator[str]:
    """Name both ends, since a low value is the better one for a trait such as disease."""
    ranked = sorted(fit.means, key=lambda mean: -mean.mean)
    kind = "BLUPs" if fit.kind == "predictions" else "adjusted means"
    scale = f" on the {fit.transform} scale" if fit.transform else ""
    highest = ", ".join(map(_with_value, ranked[: min(_LEADERS, len(ranked) - 1)]))
    yield f"Highest {kind}{scale}: {highest}. Lowest: {_with_value(ranked[-1])}."
    if any(test.p <= fit.level for test in fit.tests):
        yield from _rivals(ranked)
    if fit.lsd and not isnan(fit.lsd) and not fit.effects:
        yield f"The least significant difference (LSD) between two means is about {fit.lsd:.3g}."


def _rivals(ranked: Sequence[Mean]) -> Iterator[str]:
    """Go by the letters, so that the sentence agrees with the table of means."""
    first, *others = ranked
    if not first.letters:
        return
    rivals = [x.treatment for x in others if set(x.letters or "") & set(first.letters)]
    subject = f"The mean of {first.treatment}"
    if rivals:
        yield f"{subject} is not significantly higher than that of {listed(rivals)}."
    else:
        yield f"{subject} is significantly higher than every other mean."


def _with_value(mean: Mean) -> str:
    back = (
        ""
        if mean.back_transformed is None
        else f", or {mean.back_transformed:.4g} back-transformed"
    )
    return f"{mean.treatment} ({mean.mean:.{5 if abs(mean.mean) >= 1000 else 4}g}{back})"
