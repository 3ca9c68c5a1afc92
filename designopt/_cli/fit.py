"""designopt fit."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

import designopt
from designopt._cli import options
from designopt._cli.help_layout import GroupedCommand
from designopt._cli.output import print_json, require_outputs, tell, write_each
from designopt._cli.spelling import flag_of
from designopt._cli.trial_options import OF_RELATIVES
from designopt._messages import InputError, worded

# With any of these, the trial inside a workbook is not used.
_OF_A_MODEL = ("fixed", "random", "trend", "spacing", "treatment")


def relatives(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags that relate the entries, as generate has them."""
    for flag in reversed(OF_RELATIVES):
        command = flag(command)
    return command


@click.command(cls=GroupedCommand)
@options.data_file
@click.option(
    "--response",
    "responses",
    required=True,
    multiple=True,
    metavar="COLUMN",
    help="Analyse the trait in this column, such as yield. Repeat the flag for several traits.",
)
@click.option(
    "--treatment",
    multiple=True,
    metavar="COLUMN",
    help="Take the treatments from this column. For a factorial, repeat the flag for each factor.",
)
@click.option(
    "--terms",
    metavar="FORMULA",
    help='Choose the terms of a factorial with a formula as in R, such as "(a+b+c)^2", or '
    '"a/b" for b nested in a. [default: all terms that the data can estimate]',
)
@click.option(
    "--repeated",
    metavar="COLUMN",
    help="Analyse repeated measures: the same plots were measured at each level of this "
    "column, such as week.",
)
@click.option(
    "--transform",
    type=click.Choice(["log", "log1p", "sqrt", "logit", "arcsine"]),
    metavar="NAME",
    help="Transform the trait before the analysis, by log, log1p, sqrt, logit or arcsine. The "
    "means are also given back-transformed.",
)
@click.option(
    "--exclude",
    type=options.Words(),
    multiple=True,
    metavar="PLOTS",
    help="Leave out these plots, with commas between them. Name a plot by its number, its ID, "
    "its position (r3c4) or its line in the file (line12).",
)
@click.option(
    "--covariance",
    "covariances",
    multiple=True,
    metavar="EXPR",
    help='Fit this covariance between plots, such as "ar1() + nugget()". Values that you leave '
    "out are estimated. Repeat the flag to rank several models by AIC. [default: the "
    "trial's model, or else a set of usual models]",
)
@click.option(
    "--fixed",
    multiple=True,
    metavar="COLUMN",
    help="Fit this column as a fixed block effect. You may repeat the flag.",
)
@click.option(
    "--random",
    multiple=True,
    metavar="COLUMN",
    help="Fit this column as a random effect. Write rep:block for blocks within replicates. "
    "Name the column of the entries to get their BLUPs. You may repeat the flag. With this "
    "flag, the model stored in a workbook is not used; see --fixed-checks instead.",
)
@options.trend
@options.spacing
@click.option(
    "--trial",
    "trial_file",
    type=options.PATH,
    metavar="FILE",
    help="Take the model (blocks, trends and spacing) from this trial file or workbook. You do "
    "not need this flag if DATA is the trial's workbook.",
)
@click.option(
    "--plan",
    "plan_file",
    type=options.PATH,
    metavar="FILE",
    help="Take the columns that DATA lacks, such as treatments and blocks, from this plan.",
)
@options.site
@click.option(
    "--over",
    metavar="COLUMN",
    help="Analyse each site in this column separately, and then combine the sites. Write "
    "site:year for sites in several years. [default: a column with a name like site]",
)
@click.option(
    "--checks",
    type=options.Words(),
    multiple=True,
    metavar="NAMES",
    help="Also give each mean as a percentage of the mean of these checks. [default: the "
    "trial's checks]",
)
@click.option(
    "--fixed-checks",
    is_flag=True,
    help="Treat the checks as fixed effects, and the other entries as random (BLUP). This is the "
    "way to get BLUPs from a workbook and keep its model. A trial that was planned with random "
    "or related entries gives BLUPs without this flag.",
)
@relatives
@click.option(
    "--level",
    type=float,
    metavar="P",
    help="Use this significance level for the least significant difference (LSD) and the "
    "letters. [default: 0.05]",
)
@click.option(
    "--letters",
    type=click.Choice(["lsd", "tukey"]),
    help="Base the letters beside the means on pairwise t tests (lsd) or on Tukey's method "
    "(tukey). [default: lsd]",
)
@click.option(
    "--drop-outliers",
    is_flag=True,
    help="Fit the model again without the plots that are flagged as outliers.",
)
@click.option(
    "--plain-reml/--prior",
    default=None,
    help="Estimate the variances from this harvest alone (--plain-reml), or allow a prior from "
    "real fields (--prior). By default, the prior is used for a small trial with many "
    "unreplicated entries, unless you name a covariance or version 0.1 made the plan.",
)
@click.option(
    "--alpha",
    type=float,
    metavar="A",
    help="For minimax estimates, add A to the variance of each plot. [default: the trial's "
    "value, scaled to the fitted plot variance]",
)
@click.option(
    "--beta",
    type=float,
    metavar="B",
    help="For minimax estimates, add B times the matrix K (see --k) to the covariance. "
    "[default: the trial's value, scaled in the same way as for --alpha]",
)
@click.option(
    "--k",
    type=click.Choice(["identity", "spatial"]),
    help="Choose the matrix K that --beta multiplies: the identity matrix, or the covariance "
    "without its nugget (spatial). [default: the trial's, or else identity]",
)
@click.option(
    "--method",
    type=click.Choice(["reml", "slide"]),
    default="reml",
    help="Fit a mixed model by REML (reml), or use Mitscherlich's sliding means, a baseline "
    "for systematic layouts (slide). [default: reml]",
)
@options.outputs(
    "Write the means (.csv), all tables (.xlsx) or a report with maps (.html) to this file. "
    "Repeat the flag for more files."
)
@click.option(
    "--differences",
    type=options.PATH,
    metavar="FILE",
    help="Write the difference between every two treatments to this file (.csv).",
)
@options.force
@options.as_json
@options.table_options
def fit(
    data_file: Path,
    responses: tuple[str, ...],
    trial_file: Path | None,
    plan_file: Path | None,
    site: str | None,
    method: str,
    outputs: tuple[Path, ...],
    differences: Path | None,
    force: bool,
    as_json: bool,
    table: options.Opener,
    **flags: Any,
) -> None:
    """Analyse a harvest: ANOVA, adjusted means (BLUEs) or BLUPs, by REML.

    DATA is a table with a line for each plot. If DATA is a workbook that "designopt generate"
    wrote, with your harvest entered, you need only --response, because the workbook holds the
    model. If that model has fixed entries and you want BLUPs, add --fixed-checks. For other data,
    give --trial FILE, or describe the model with --treatment, --fixed and --random. For data
    without treatments (a uniformity trial), the command estimates the spatial covariance of the
    field.

    \b
    Examples (first run "designopt examples", and then "cd layouts"):
      designopt fit simulated-workbook.xlsx --response yield -o analysis.html -o means.xlsx
      designopt fit simulated-harvest.csv --response yield --treatment treatment --fixed rep
      designopt fit simulated-uniformity.csv --response yield
    """
    from designopt._files.exports.fit_files import SUFFIXES, differences_csv
    from designopt._files.season.harvest import harvest_of
    from designopt._files.storage import write_bytes
    from designopt._views.fits import print_fits

    inputs, extra = [data_file, trial_file, plan_file], [differences] if differences else []
    require_outputs(outputs, [".csv"] if method == "slide" else SUFFIXES, force, inputs)
    require_outputs(extra, [".csv"], force, [*inputs, *outputs])
    own_model = method == "slide" or any(flags[key] for key in _OF_A_MODEL)
    data, traits, trial = harvest_of(
        table, data_file, responses, trial_file, plan_file, own_model, sliding=method == "slide"
    )
    if site:
        from designopt._observations.sites import at_site

        data = at_site(data, site, flags["over"])
    model = {key: x for key, x in flags.items() if x is not None and x is not False and x != ()}
    if method == "slide":
        if not flags["treatment"] or differences:
            raise InputError("--method slide needs --treatment, and cannot write --differences")
        if trial_file:
            model["trial"] = trial_file
        _slide(data, traits, model, outputs, force, as_json)
        return
    from designopt._answers.protection import with_other_k

    asked = {key: model.pop(key) for key in ("alpha", "beta", "k") if key in model}
    if trial and set(asked) == {"k"}:  # the trial still says how much protection
        trial = with_other_k(trial, asked.pop("k"))
    minimax = designopt.Minimax(**asked) if asked else None
    model["checks"] = [name for group in flags["checks"] for name in group]
    model["exclude"] = [name for group in flags["exclude"] for name in group]
    model["plain_reml"] = flags["plain_reml"]
    model = _with_relatives(model, data, table)
    analyse = partial(designopt.fit, data, trial=trial, minimax=minimax, **model)
    found, refused = _each_trait(analyse, traits, len(data))
    every = [one for fits in found for one in fits]
    write_each(outputs, lambda path: designopt.write_fit(every, path, force=force))
    best = [fits[0] for fits in found]
    write_each(extra, lambda path: write_bytes(path, differences_csv(best), force))
    if as_json:
        _echo([_as_dict(fits) for fits in found])
    for fits in () if as_json else found:
        print_fits(fits, named=len(traits) > 1)
    if refused:
        raise InputError("\n".join(refused))


def _with_relatives(
    model: dict[str, Any], data: "designopt.Data", table: options.Opener
) -> dict[str, Any]:
    """Return the arguments with a kinship in place of the flags that name its file."""
    from designopt._files.relatives.choice import FILES, OPTIONS, read_relatives
    from designopt._observations.data import headed_like
    from designopt._values.names import in_name_order, usual_words
    from designopt._views.progress import progress_bar

    def entries() -> list[str]:
        usual = headed_like(data, *usual_words("treatment"))
        columns = [*model.get("treatment", ()), *usual, *model.get("random", ())]
        return in_name_order(filter(None, data.labels(columns[0]))) if columns else []

    said = {key: model.pop(key) for key in (*FILES, *OPTIONS) if key in model}
    said = {key: table(x) if isinstance(x, Path) else x for key, x in said.items()}
    with progress_bar() as progress:
        return model | {"kinship": read_relatives(said, entries, progress)}


def _each_trait(
    analyse: "Callable[[str], list[designopt.Fit]]", traits: list[str], plots: int
) -> "tuple[list[list[designopt.Fit]], list[str]]":
    """One trait that cannot be analysed does not cost the others. Also returns why not."""
    from designopt._machine.threads import side_by_side
    from designopt._mixed_model.one_stage import worth_sharing
    from designopt._mixed_model.progress import watched_by
    from designopt._views.progress import progress_bar

    def fits_or_error(trait: str) -> "list[designopt.Fit] | InputError":
        try:
            return analyse(trait)
        except InputError as error:
            return error

    with progress_bar() as progress, watched_by(progress):
        outcomes = side_by_side(fits_or_error, traits, worth_sharing(plots))
    found, refused = [], []
    for trait, fits in zip(traits, outcomes, strict=True):
        if isinstance(fits, InputError):
            beginning = f"{trait} is not analysed: " if traits[1:] else ""
            refused.append(beginning + worded(fits.message))
            continue
        found.append(fits)
        if not fits[0].converged:
            tell(f"Note: the fit of {trait} has not converged; try a simpler model.")
    if not found:
        raise InputError("\n".join(refused))
    return found, refused


def _slide(
    data: "designopt.Data",
    traits: list[str],
    model: dict[str, Any],
    outputs: tuple[Path, ...],
    force: bool,
    as_json: bool,
) -> None:
    from designopt._files.exports.fit_files import means_csv
    from designopt._files.storage import write_bytes
    from designopt._views.fits import print_means

    treatment = ":".join(model.pop("treatment"))
    if model:
        tell(f"Note: --method slide ignores {', '.join(map(flag_of, model))}.")
    means = {trait: designopt.slide(data, trait, treatment) for trait in traits}
    write_each(outputs, lambda path: write_bytes(path, means_csv(means), force))
    if as_json:
        _echo([{"response": x, "means": list(map(vars, own))} for x, own in means.items()])
    else:
        for trait, own in means.items():
            print_means(trait, own)


def _as_dict(fits: "list[designopt.Fit]") -> dict[str, Any]:
    from designopt._files.exports.fit_files import MOST_FOR_DIFFERENCES
    from designopt._values.showing import plain

    ranked, few = [one.to_dict() for one in fits], len(fits[0].means) <= MOST_FOR_DIFFERENCES
    long = ("means", "effects", "sites")
    return ranked[0] | {
        "models": [{key: x for key, x in one.items() if key not in long} for one in ranked],
        "differences": plain(tuple(fits[0].differences())) if few else None,
    }


def _echo(traits: list[dict[str, Any]]) -> None:
    """The first trait's figures stand at the top, however many there are."""
    print_json(traits[0] | ({"traits": traits} if traits[1:] else {}))
