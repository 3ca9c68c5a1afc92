"""designopt power."""

from functools import partial
from math import inf, sqrt
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import designopt
from designopt._cli import options
from designopt._cli.help_layout import GroupedCommand
from designopt._cli.output import print_json, require_outputs, tell, write_each
from designopt._messages import InputError

if TYPE_CHECKING:
    from designopt._studies.power import Power, SeriesOption


@click.command(cls=GroupedCommand)
@click.argument("files", metavar="[BOOK.xlsx | TRIAL.toml PLAN]", type=options.PATH, nargs=-1)
@click.option(
    "--difference",
    type=float,
    required=True,
    metavar="D",
    help="Give the true difference between two treatments that you want to detect. With a "
    "plan, D is in the unit of the plan's model, in which one plot standard deviation is usually "
    "about 1. That is your trait's unit only if the covariance was fitted to your data. Otherwise "
    "D = wanted difference / (CV x mean) x the model's plot standard deviation. For example, 0.5 "
    "t/ha with a CV of 10% and a mean of 6 t/ha gives D = 0.5 / 0.6 x 1 = 0.83. Without a plan, "
    "use the unit of --sed or of the variances.",
)
@click.option(
    "--sed",
    type=float,
    metavar="S",
    help="Give the standard error of a difference (SED) directly, in place of a plan.",
)
@click.option(
    "--df",
    type=float,
    metavar="N",
    help="Give the degrees of freedom of the error. [default: the plan's, or infinite without "
    "a plan]",
)
@options.site
@click.option(
    "--level", default=0.05, metavar="P", help="Test at this significance level. [default: 0.05]"
)
@click.option(
    "--one-sided",
    is_flag=True,
    help="Use a one-sided test. Without this flag, the test is two-sided.",
)
@click.option(
    "--wanted",
    default=0.8,
    metavar="P",
    help="Aim for this power, which is the chance of detecting the difference. [default: 0.8]",
)
@click.option(
    "--plot-error",
    type=float,
    metavar="V",
    help="Give the error variance of one plot. A series of trials needs this flag.",
)
@click.option(
    "--entry-by-year",
    type=float,
    metavar="V",
    help="Give the variance of the entry-by-year interaction. [default: 0]",
)
@click.option(
    "--entry-by-site",
    type=float,
    metavar="V",
    help="Give the variance of the entry-by-site interaction. [default: 0]",
)
@click.option(
    "--entry-by-both",
    type=float,
    metavar="V",
    help="Give the variance of the entry-by-year-by-site interaction. [default: 0]",
)
@click.option(
    "--entry-by-region",
    type=float,
    metavar="V",
    help="Give the variance of the entry-by-region interaction. [default: 0]",
)
@click.option(
    "--entry-by-region-year",
    type=float,
    metavar="V",
    help="Give the variance of the entry-by-region-by-year interaction. [default: 0]",
)
@click.option(
    "--regions", type=int, metavar="N", help="Spread the sites over N regions. [default: 1]"
)
@click.option(
    "--all-regions",
    type=int,
    metavar="N",
    help="Give the total number of regions that the results should apply to. [default: very many]",
)
@click.option(
    "--kept",
    type=float,
    metavar="SHARE",
    help="Give the share of the sites, from 0 to 1, that stay the same from year to year. "
    "[default: 1]",
)
@click.option(
    "--common-checks",
    type=int,
    metavar="N",
    help="Assume that two entries are in different trials at a site, and are compared through "
    "N checks that those trials have in common.",
)
@click.option(
    "--years", type=options.Numbers(), help="Try these numbers of years. [default: 1,2,3]"
)
@click.option(
    "--sites",
    type=options.Numbers(),
    help="Try these numbers of sites in each year. [default: 2,4,8,12]",
)
@click.option(
    "--reps",
    type=options.Numbers(),
    help="Try these numbers of replicates at each site. [default: 2,3,4]",
)
@click.option(
    "--plot-cost", type=float, metavar="COST", help="Give the cost of one plot. [default: 1]"
)
@click.option(
    "--site-cost",
    type=float,
    metavar="COST",
    help="Give the fixed cost of one site in one year. [default: 0]",
)
@click.option(
    "--year-cost", type=float, metavar="COST", help="Give the fixed cost of one year. [default: 0]"
)
@options.outputs(
    "Write the table (.csv) or a chart (.png, .svg, .pdf) of a series of trials to this file."
)
@options.force
@options.as_json
@options.table_options
def power(
    files: tuple[Path, ...],
    sed: float | None,
    df: float | None,
    site: str | None,
    outputs: tuple[Path, ...],
    force: bool,
    as_json: bool,
    table: options.Opener,
    **flags: Any,
) -> None:
    """Work out the chance of detecting a difference, and the replication needed.

    That chance is the power of a t test. Give the --difference and one of three things: a plan (a
    workbook, or a trial file and its plan), a standard error (--sed), or the variances of a series
    of trials over sites and years (--plot-error and the flags after it).

    \b
    Examples (first run "designopt examples", and then "cd layouts"):
      designopt power simulated-workbook.xlsx --difference 1.5
      designopt power --sed 1 --difference 2 --df 10 --one-sided
      designopt power --difference 5 --plot-error 13 --entry-by-year 2 --entry-by-both 17
    """
    from designopt._cli.inputs import sown_at
    from designopt._files.season.opening import trial_and_plan
    from designopt._studies.power import df_from_other_sites
    from designopt._views import study_tables

    test = designopt.Detection(
        **{key: flags.pop(key) for key in ("difference", "level", "one_sided", "wanted")}
    )
    series = {key: value for key, value in flags.items() if value is not None}
    if (sed is not None) + bool(files) + bool(series) != 1 or len(files) > 2:
        raise InputError(
            "power needs exactly one source for the standard error",
            "give one of these: a workbook, a trial file and its plan, --sed, or the variances of "
            "a series (--plot-error and others)",
        )
    if outputs and not series:
        raise InputError("-o is only for a series of trials; use --json to keep these figures")
    if site and not files:
        raise InputError("--site needs a trial file and its plan")
    if sed is not None:
        lsd = test.least_significant_difference(sed, inf if df is None else df)
        chance = test.power(sed, inf if df is None else df)
        figures: dict[str, Any] = {"least_significant_difference": lsd, "power": chance}
        show = partial(study_tables.print_power, test, lsd, chance)
    elif files:
        plan_file = files[1] if files[1:] else None
        whole, plan = trial_and_plan(table, files[0], plan_file, site)
        trial, plan = sown_at(whole, plan, site)
        df = df_from_other_sites(whole, trial) if df is None else df
        evaluation = designopt.evaluate(trial, plan)
        found = designopt.plan_power(evaluation, test, df)
        figures = vars(found[0]) | {"comparisons": [vars(x) for x in found]}
        show = partial(_print_plan_power, evaluation, test, found, df)
    else:
        sizes = _series(series, test, df, outputs, force)
        figures = {"series": [vars(x) for x in sizes]}
        show = partial(study_tables.print_series, test, sizes)
    if as_json:
        print_json(figures)
    else:
        show()


def _print_plan_power(
    evaluation: "designopt.Evaluation",
    test: "designopt.Detection",
    found: "list[Power]",
    df: float | None,
) -> None:
    """Under the usual test, also print the exact form of the figure that a plan's summary has."""
    from designopt._studies import quick_detectable as quick
    from designopt._trial.resolving import resolve
    from designopt._views.detection_wording import describe_detectable
    from designopt._views.study_tables import print_plan_power
    from designopt._views.terminal import print_lines

    trial = resolve(evaluation.trial)
    deviation = sqrt(trial.assumed_covariance.variance)
    print_plan_power(test, found, predicted=bool(trial.genetics), deviation=deviation)
    usual = (test.level, test.wanted, test.one_sided) == (quick.LEVEL, quick.POWER, False)
    if not usual or (trial.genetics and df):
        return
    if trial.genetics:  # the errors in `found` are then those of predictions
        detectable = quick.exact_detectable(evaluation)
    else:
        main = [x for x in found if ":" not in x.comparison] if evaluation.effects else found[:1]
        seds = {x.comparison: x.sed for x in main}
        detectable = quick.detectable_from(trial, seds, {x.comparison: x.df for x in main}, "exact")
    unit = f"In the unit of the table, one plot standard deviation is {detectable.deviation:.3g}."
    print_lines([*describe_detectable(evaluation, detectable), ("", unit)])


def _series(
    flags: dict[str, Any],
    test: "designopt.Detection",
    df: float | None,
    outputs: tuple[Path, ...],
    force: bool,
) -> "list[SeriesOption]":
    from designopt._files.exports.charts import SUFFIXES

    require_outputs(outputs, SUFFIXES, force, [])
    sizes: dict[str, Any] = {
        k: [int(x) if x % 1 == 0 else x for x in flags.pop(k)]
        for k in ("years", "sites", "reps")
        if k in flags
    }
    if "plot_error" not in flags:
        raise InputError("a series of trials needs --plot-error, the error variance of one plot")
    found = designopt.Series(**flags).options(test, df=inf if df is None else df, **sizes)
    if not any(option.cheapest for option in found):
        tell(
            f"Note: none of these series reaches a power of {test.wanted:g}. Try more --years, "
            "--sites or --reps."
        )
    write_each(
        outputs, lambda path: designopt.write_series(found, path, wanted=test.wanted, force=force)
    )
    return found
