"""The terminal's view of fitted models and adjusted means."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple

from designopt._mixed_model.fitting import Fit, Mean
from designopt._views.tables import print_table, print_text

_MOST_MEANS, _MOST_FOR_DIFFERENCES = 100, 8


def print_fits(fits: Sequence[Fit]) -> None:
    best = fits[0]
    lines = (
        [f.covariance, f"{f.deviance:.3f}", f"{f.aic:.3f}", "" if f.converged else "not converged"]
        for f in fits
    )
    title = f"Covariances of {best.observations:,} observations, the best first"
    print_table(title, ["Estimates", "Deviance", "AIC", ""], lines)
    print_text(
        "For a trial file", "\n".join([best.trial_lines(), *(f"# {note}" for note in best.notes)])
    )
    if best.anova:
        table = (
            [
                s.stratum,
                s.name,
                s.df,
                s.mean_square,
                None if s.F is None else f"{s.F:.2f}",
                None if s.p is None else f"{s.p:.4f}",
            ]
            for s in best.anova
        )
        print_table(
            "Analysis of variance",
            ["Stratum", "Source", "df", "Mean square", "F", "p"],
            table,
            left=2,
        )
        tested = [s.name for s in best.anova if s.efficiency]
        if len(set(tested)) < len(tested):
            print_text("An effect in several strata", "\n".join(_main_strata(best)))
    print_means(best.means)
    if 1 < len(best.means) <= _MOST_FOR_DIFFERENCES:
        header = ["Treatment", "Less", "Difference", "Standard error"]
        print_table("Differences", header, map(astuple, best.differences()), left=2)
    if (variance := best.mean_variance_of_a_difference) is not None:
        figures = f"{variance:.6g}, so compare means by an SED of {max(variance, 0) ** 0.5:.4g}"
        print_text("Mean variance of a difference", figures)


def _main_strata(fit: Fit) -> Iterator[str]:
    for name in dict.fromkeys(s.name for s in fit.anova if s.efficiency):
        if len(own := [s for s in fit.anova if s.name == name]) > 1:
            most = max(own, key=lambda s: sum(share * count for share, count in s.efficiency))
            yield f"{name} has most of its information in the stratum {most.stratum}"


def print_means(means: Sequence[Mean]) -> None:
    title = "Adjusted means"
    if len(means) > _MOST_MEANS:
        title = f"The {_MOST_MEANS} highest adjusted means"
        means = sorted(means, key=lambda m: -m.mean)[:_MOST_MEANS]
    print_table(title, ["Treatment", "Mean", "Standard error"], map(astuple, means))
