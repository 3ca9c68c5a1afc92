"""The tables of an analysis, which the terminal, the report and the workbook all show."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from math import floor, isnan, log10

import numpy as np

from designopt._mixed_model.estimates import of_differences
from designopt._mixed_model.results import DifferenceError, Fit, Mean, ResponseCurve

_MOST_FOR_DIFFERENCES = 8
_MOST_FOR_ALL_PAIRS = 400  # random entries; with more, the errors of all pairs take long
_STRATUM_OF_THE_CV = (
    " (for the error of the smallest plots, which in a split-plot design are the sub-plots)"
)
_HEADINGS = {"means": "Mean", "predictions": "Prediction", "coefficients": "Coefficient"}


@dataclass(frozen=True)
class ResultTable:
    """`forms` has a format for each column: "" for words, and "p" for a probability."""

    sheet: str
    title: str
    header: Sequence[str]
    forms: Sequence[str]
    lines: Sequence[Sequence[object]]
    key: str = ""

    def shown(self) -> list[list[str]]:
        return [
            [_shown(*cell) for cell in zip(line, self.forms, strict=True)] for line in self.lines
        ]

    def filled(self) -> "ResultTable":
        """Without the columns that are empty throughout."""
        kept = [
            k for k in range(len(self.header)) if any(x[k] not in (None, "") for x in self.lines)
        ]
        header, forms, *lines = (
            [x[k] for k in kept] for x in (self.header, self.forms, *self.lines)
        )
        return replace(self, header=header, forms=forms, lines=lines)  # type: ignore[arg-type]


def _shown(value: object, form: str) -> str:
    if value is None or (isinstance(value, float) and isnan(value)):
        return ""
    if form == "p" and isinstance(value, float):
        return "<0.0001" if value < 1e-4 else f"{value:.4f}"
    return format(value, form)


def model_tables(fits: Sequence[Fit], for_a_workbook: bool = False) -> list[ResultTable]:
    """What was fitted. Programs may read a workbook, so its tables have a fixed set of columns."""
    best = fits[0]
    models = _models(fits)
    if fits[1:] and not for_a_workbook:
        models = _with_models_named(models, fits)
    tables = [_sites(best) if best.sites else models, _parameters(best)]
    return [table.filled() for table in tables if table.lines]


def result_tables(fit: Fit) -> list[ResultTable]:
    """What was found."""
    tables = [_anova(fit), _tests(fit), _covariates(fit), _curves(fit), *_effects(fit)]
    if not fit.effects:
        tables.append(
            _means(fit, "Treatment", fit.means, [fit.comparison] if fit.comparison else [])
        )
        tables += [_printed_differences(fit)] if len(fit.means) <= _MOST_FOR_DIFFERENCES else []
    return [table.filled() for table in (*tables, _comparisons(fit), _outliers(fit)) if table.lines]


def _models(fits: Sequence[Fit]) -> ResultTable:
    title = f"Covariance models fitted to {fits[0].observations:,} observations, lowest AIC first"
    lines = [
        [x.covariance, x.deviance, x.aic, "" if x.converged else "not converged"] for x in fits
    ]
    return ResultTable(
        "Models", title, ["Estimates", "Deviance", "AIC", ""], ["", ".3f", ".3f", ""], lines
    )


def _with_models_named(table: ResultTable, fits: Sequence[Fit]) -> ResultTable:
    """Add the model that each line tried, since different models can have the same estimates."""
    key = "The results come from the first model."
    if len({fit.covariance for fit in fits}) < len(fits):
        key += (
            " Several lines show the same estimates, because a term whose variance is estimated "
            "as zero is not shown. The AIC still counts the parameters of that term."
        )
    return replace(
        table,
        header=["Model tried", *table.header],
        forms=["", *table.forms],
        lines=[[fit.model, *line] for fit, line in zip(fits, table.lines, strict=True)],
        key=key,
    )


def _sites(fit: Fit) -> ResultTable:
    lines = [
        [name, x.covariance, x.observations, float(np.mean([m.mean for m in x.means])), x.cv, x.lsd]
        for name, x in fit.sites.items()
    ]
    header = ["Site", "Covariance", "Plots", "Mean", "CV, %", "LSD"]
    title = f"The first stage: {len(lines)} sites, each analysed separately"
    return ResultTable("Sites", title, header, ["", "", "d", ".5g", ".1f", ".4g"], lines)


def _parameters(fit: Fit) -> ResultTable:
    title = "Variances over the sites" if fit.sites else "Variances and other parameters"
    lines = [astuple(one) for one in fit.parameters]
    key = ""
    if _residual_variance(fit) is not None:
        key = f"The errors are independent, so the nugget is the {_name_of_the_residual(fit)}."
    return ResultTable(
        "Variances", title, ["Of", "Estimate", "Standard error"], ["", ".4g", ".3g"], lines, key
    )


def _residual_variance(fit: Fit) -> float | None:
    """Return the estimated nugget if the errors at one site are independent, or else None."""
    if fit.sites or not re.fullmatch(r"([\d.e+-]+\*)?nugget\(\)", fit.covariance):
        return None
    return next((one.value for one in fit.parameters if one.name == "nugget"), None)


def _name_of_the_residual(fit: Fit) -> str:
    """With random factors, the REML estimate need not equal any mean square."""
    if fit.variances:
        return "residual variance (in a balanced design, the error mean square of the last stratum)"
    return "error mean square (residual variance)"


def _anova(fit: Fit) -> ResultTable:
    header = ["Stratum", "Source", "df", "Mean square", "F", "p"]
    lines = [[s.stratum, s.name, s.df, s.mean_square, s.F, s.p] for s in fit.anova]
    forms, key = ["", "", "d", ".6g", ".2f", "p"], ". ".join(_main_strata(fit))
    title = "Analysis of variance (ANOVA), with the mean squares of each stratum"
    return ResultTable("Analysis of variance", title, header, forms, lines, key)


def _main_strata(fit: Fit) -> Iterator[str]:
    for name in dict.fromkeys(s.name for s in fit.anova if s.efficiency):
        if len(own := [s for s in fit.anova if s.name == name]) > 1:
            most = max(own, key=lambda s: sum(share * count for share, count in s.efficiency))
            yield f"{name} has most of its information in the stratum {most.stratum}"


def _tests(fit: Fit) -> ResultTable:
    header, forms = ["Term", "F", "df", "Denominator df", "p"], ["", ".2f", "d", ".4g", "p"]
    title = "Analysis of variance (ANOVA): F tests under the fitted model (Kenward-Roger)"
    variance = _residual_variance(fit)
    key = "" if variance is None else f"The {_name_of_the_residual(fit)} is {variance:.4g}."
    return ResultTable("Tests", title, header, forms, [astuple(test) for test in fit.tests], key)


def _covariates(fit: Fit) -> ResultTable:
    each = fit.sites.items() if fit.sites else [("", fit)]
    lines = [(site, *astuple(x)) for site, own in each for x in own.covariates]
    header = ["Site", "Term", "Slope", "Standard error", "F", "Denominator df", "p"]
    forms = ["", "", ".4g", ".3g", ".2f", ".4g", "p"]
    return ResultTable(
        "Covariates", "Covariates and trends, each adjusted for the others", header, forms, lines
    )


def _curves(fit: Fit) -> ResultTable:
    header = ["Factor", "Part", "F", "df", "Denominator df", "p"]
    lines = [(curve.term, *astuple(test)) for curve in fit.curves for test in curve.tests]
    key = " ".join(f"{_equation(fit, curve)} {optimum_of(fit, curve)}" for curve in fit.curves)
    title = "Response curves of quantitative factors, each part adjusted for those above it"
    return ResultTable(
        "Response curves", title, header, ["", "", ".2f", "d", ".4g", "p"], lines, key
    )


def _trait(fit: Fit) -> str:
    return f"{fit.transform}({fit.response})" if fit.transform else fit.response


def _equation(fit: Fit, curve: ResponseCurve) -> str:
    constant, *slopes = curve.coefficients
    linear, quadratic = (f"{'-' if x < 0 else '+'} {abs(x):.5g} * {curve.term}" for x in slopes)
    return f"The fitted curve is {_trait(fit)} = {constant:.5g} {linear} {quadratic}^2."


def optimum_of(fit: Fit, curve: ResponseCurve) -> str:
    """Return a sentence that says at which amount of a factor the trait is highest or lowest."""
    if curve.optimum is None:
        return f"The curve has no clear optimum within the tested range of {curve.term}."
    extreme = "highest" if curve.coefficients[2] < 0 else "lowest"
    return (
        f"On the fitted curve, {_trait(fit)} is {extreme} at {curve.term} = {curve.optimum:.4g} "
        f"(standard error {curve.standard_error:.3g}), where {_trait(fit)} is "
        f"{curve.at_optimum:.4g}."
    )


def _effects(fit: Fit) -> Iterator[ResultTable]:
    """One of them is the table of the treatments themselves."""
    names = {mean.treatment for mean in fit.means}
    main = [effect for effect in fit.effects if {x.treatment for x in effect.means} == names][-1:]
    for effect in fit.effects:
        whole = any(effect is own for own in main)
        table = _means(fit, effect.term, fit.means if whole else effect.means, effect.comparisons)
        yield table if whole else replace(table, sheet=f"Means of {effect.term}")


def _means(
    fit: Fit, term: str, means: Sequence[Mean], comparisons: Sequence[DifferenceError]
) -> ResultTable:
    """To the digit at which a standard error has three."""
    errors = [x.sed for x in comparisons if x.sed > 0]
    least = min(errors or [x.standard_error or 0 for x in means])
    number = f"z.{max(0, 2 - floor(log10(least)))}f" if least else ".6g"
    lines = [
        [
            x.rank,
            x.treatment,
            x.mean,
            x.standard_error,
            x.back_transformed,
            x.letters,
            x.percent_of_checks,
            x.accuracy,
        ]
        for x in sorted(means, key=lambda x: x.rank or 0)
    ]
    titles = {
        "means": f"Adjusted means of {term}" if fit.effects else "Adjusted means (BLUEs)",
        "predictions": "Predictions of the random entries (BLUPs), shrunk towards their mean",
        "coefficients": "Coefficients of the formula",
    }
    named = "Term" if fit.kind == "coefficients" else term
    header = [
        "Rank",
        named,
        _HEADINGS[fit.kind],
        "Standard error",
        "Back-transformed",
        "Letters",
        "% of checks",
        "Accuracy",
    ]
    forms = ["d", "", number, number, ".4g", "", ".1f", ".2f"]
    key = _key(fit, term, comparisons) if means[0].letters else ""
    if errors and (means[0].standard_error or 0) > max(errors):
        key += (
            " Use the SED to compare two means. The standard error of one mean is larger, because "
            "it includes the uncertainty of the field's overall level."
        )
    title = titles[fit.kind] + (f", on the {fit.transform} scale" if fit.transform else "")
    return ResultTable(fit.kind.capitalize(), title, header, forms, lines, key.strip())


def _key(fit: Fit, term: str, comparisons: Sequence[DifferenceError]) -> str:
    method = "by Tukey's method" if comparisons[0].hsd else "pair by pair"
    key = (
        f"Means that share no letter differ significantly at the {100 * fit.level:g}% level, "
        f"tested {method}."
    )
    tests = [test for test in fit.tests if ":" in term or not fit.effects or test.term == term]
    tested = not fit.effects or term in [test.term for test in tests]
    if not comparisons[0].hsd and tests and tested and all(x.p > fit.level for x in tests):
        return f"{key} The F test is not significant, so these differences may be chance."
    return key


def _printed_differences(fit: Fit) -> ResultTable:
    table = differences(fit)
    return replace(table, header=["First", "Second", "First minus second", *table.header[3:]])


def differences(fit: Fit) -> ResultTable:
    header = ["Treatment", "Less", "Difference", "Standard error", "df", "p"]
    lines = [tuple(vars(one).values()) for one in fit.differences()]
    return ResultTable(
        "Differences",
        "Differences between two means",
        header,
        ["", "", ".4g", ".4g", ".4g", "p"],
        lines,
    )


def _comparisons(fit: Fit) -> ResultTable:
    own = [(effect.term, x) for effect in fit.effects for x in effect.comparisons]
    own = own or ([("", fit.comparison)] if fit.comparison else [])
    level = f"{100 * fit.level:g}%"
    header = ["Table", "Two means", "SED", "df", f"LSD, {level}", f"Tukey's HSD, {level}"]
    digits = ".3g" if fit.effects else ".4g"
    lines = [[term, *astuple(x)] for term, x in own]
    forms = ["", "", digits, ".4g", digits, digits]
    key = "SED is the standard error of a difference, and LSD the least significant difference."
    return ResultTable("Comparisons", "To compare means", header, forms, lines, key)


def _outliers(fit: Fit) -> ResultTable:
    header = ["Site", "Treatment", "Row", "Col", "Line", "Value", "Expected", "t", "Plot"]
    lines = [
        [x.site, x.treatment, x.row, x.col, x.line, x.value, x.expected, x.t, x.plot]
        for x in fit.outliers
    ]
    forms = ["", "", "d", "d", "d", "g", ".4g", ".1f", ""]
    return ResultTable(
        "Outliers", "Possible outliers, which are still in the analysis", header, forms, lines
    )


def figures(fit: Fit) -> Iterator[tuple[str, float, str]]:
    """Each with its name, and as it is to be shown."""
    if (variance := fit.mean_variance_of_a_difference) is not None and not fit.effects:
        yield "Mean variance of a difference", variance, f"{variance:.6g}{_spread_of_seds(fit)}"
    if fit.cv is not None:
        may_be_split = fit.effects and fit.variances
        yield "CV, %", fit.cv, f"{fit.cv:.1f}{_STRATUM_OF_THE_CV if may_be_split else ''}"
    if fit.heritability is not None:
        yield "Heritability (Cullis)", fit.heritability, f"{fit.heritability:.3f}"


def _spread_of_seds(fit: Fit) -> str:
    if fit.kind == "predictions" and len(fit.means) > _MOST_FOR_ALL_PAIRS:
        return ""
    pairs = np.triu_indices(len(fit.means), 1)
    errors = np.sqrt(of_differences(fit.variance_of_means)[pairs].clip(0))
    unequal = errors.max() > 1.02 * errors.min()
    return f"; SEDs run from {errors.min():.4g} to {errors.max():.4g}" if unequal else ""
