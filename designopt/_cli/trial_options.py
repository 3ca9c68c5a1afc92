"""The flags that describe a trial without a trial file."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import click

from designopt._cli.options import PATH, Numbers

Command = TypeVar("Command", bound=Callable[..., Any])

DESIGNS = (
    *("spatial", "crd", "rcbd", "latin-square", "alpha", "row-column", "p-rep", "augmented"),
    *("mitscherlich", "von-boguslawski", "split-plot", "split-split-plot", "strip-plot"),
)
_COUNT = click.IntRange(min=1)


class _BySite(click.ParamType):  # type: ignore[type-arg]
    """A count, or a list with one for each site. Each may be a range, if `ranges` says so."""

    name = "N"

    def __init__(self, ranges: bool = False) -> None:
        self._ranges = ranges

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        each = []
        for word in str(value).split(","):
            span = self._ranges and re.fullmatch(r"\s*(\d+)-(\d+)\s*", word)
            ends = [_COUNT(end, param, ctx) for end in (span.groups() if span else [word])]
            each.append(tuple(ends) if span else ends[0])
        return each if each[1:] else each[0]


def _option(name: str, kind: Any, metavar: str | None, text: str) -> Any:
    return click.option(name, type=kind, metavar=metavar, help=text)


def _repeated(name: str, metavar: str, text: str) -> Any:
    return click.option(
        name, multiple=True, metavar=metavar, help=text, callback=lambda _, __, given: given or None
    )


def _switch(name: str, text: str) -> Any:
    return click.option(name, is_flag=True, default=None, help=text)


OF_RELATIVES = (
    _option(
        "--kinship",
        PATH,
        "FILE",
        "Read the entries' relationship (kinship) matrix from this file. The entries are then "
        "random and related.",
    ),
    _option(
        "--kinship-names",
        PATH,
        "FILE",
        "Read the names of the kinship matrix's rows from this file, if the matrix has no names.",
    ),
    _switch(
        "--inverse", "Say that the --kinship file holds the inverse of the relationship matrix."
    ),
    _option(
        "--pedigree",
        PATH,
        "FILE",
        "Work out the relationships from this pedigree. Each line has a name and its parents, "
        "or a name and its cross.",
    ),
    _option(
        "--markers",
        PATH,
        "FILE",
        "Work out genomic relationships from this marker file, such as a table of dosages, a "
        "HapMap file or a VCF.",
    ),
    _option(
        "--ploidy",
        _COUNT,
        "N",
        "Give the ploidy of the crop, for --markers. [default: taken from the marker calls]",
    ),
    _option(
        "--marker-coding",
        click.Choice(["dosage", "dart", "from-one"]),
        "CODING",
        "Say what the numbers in the --markers file mean, if the file does not show it: dosage "
        "(copies of an allele), dart (DArT's codes) or from-one (calls start at 1, and 0 is "
        "missing).",
    ),
    _switch(
        "--missing-as-unrelated",
        "Treat an entry as unrelated to all others if the kinship, pedigree or marker file "
        "lacks it. Without this flag, only checks may be missing.",
    ),
)

_OPTIONS = (
    _option(
        "--treatments",
        str,
        "N|FILE",
        "Give the number of treatments (also called entries: varieties, lines and so on), or a "
        "CSV or Excel file that lists their names in a column 'name'.",
    ),
    click.option(
        "--factor",
        "factors",
        multiple=True,
        metavar="NAME=LEVELS",
        callback=lambda context, option, given: given or None,
        help="Add a treatment factor to a factorial trial, in place of --treatments. Its levels "
        "are names (date=early,late), a number (N=3) or a file (variety=list.xlsx). Repeat "
        "the flag for each factor.",
    ),
    _option(
        "--reps",
        _BySite(ranges=True),
        "N",
        "Give each treatment N plots (replications). With a range such as 1-2, the search "
        "chooses which entries get more plots.",
    ),
    _option(
        "--replicated",
        _BySite(),
        "N",
        "Give --reps plots to the first N entries only, and one plot to each other entry, as in "
        "a partially replicated (p-rep) trial.",
    ),
    _switch(
        "--same-replicated",
        "With --replicated, replicate the same entries at every site. Without this flag, the "
        "entries take turns.",
    ),
    _option(
        "--checks",
        str,
        "N|NAMES",
        "Add this number of checks (controls), or give their names with commas between them. A "
        "name that is in the --treatments list marks that entry as a check, and any other name "
        "is added.",
    ),
    _option(
        "--check-reps",
        _BySite(),
        "N",
        "Give each check N plots. [default: usually the same as --reps]",
    ),
    _option(
        "--rows",
        _BySite(),
        "N",
        "Give the number of rows of plots in the field. Leave out both --rows and --cols to "
        "list the field sizes that fit.",
    ),
    _option("--cols", _BySite(), "N", "Give the number of columns of plots in the field."),
    _option(
        "--sites",
        str,
        "N|NAMES",
        "Plan the trial at several sites, each with a separate randomisation. Give their number "
        "or their names. Counts may then have a value for each site, as in --reps 4,2,2 --rows "
        "12,6,6.",
    ),
    _switch(
        "--share-out",
        "Share the entries out among the sites (sparse testing). --reps then counts an entry's "
        "plots over all sites, and the checks are at every site.",
    ),
    _option(
        "--map",
        PATH,
        "FILE",
        "Read the field from a table with a line for each plot. The table has the columns row "
        "and col, and may also have blocks and covariates.",
    ),
    _option(
        "--spacing",
        Numbers(2),
        "RxC",
        "Give the metres from row to row (R) and from column to column (C), such as 6x1.5. "
        "[default: distances are counted in plots]",
    ),
    _option(
        "--border", int, "N", "Surround the trial with a border that is N plots deep. [default: 0]"
    ),
    _option(
        "--outer-buffers",
        click.Choice(["rows", "cols"]),
        "rows|cols",
        "Sow a buffer before the first and after the last of the rows, or of the columns.",
    ),
    _option(
        "--spare",
        click.Choice(["fillers", "block-fillers", "checks"]),
        "USE",
        "Say what to sow in plots that are left over: fillers (at the end of the field), "
        "block-fillers (fillers shared among the blocks) or checks. Without this flag, spare "
        "plots are an error.",
    ),
    _option(
        "--design",
        click.Choice(DESIGNS, case_sensitive=False),
        "NAME",
        "Choose the design: spatial (arranged to allow for patchy soil), rcbd (randomised "
        "complete block design), crd (completely randomised), latin-square, alpha (incomplete "
        "blocks), row-column, p-rep (partially replicated), augmented, split-plot, "
        "split-split-plot or strip-plot. The designs mitscherlich and von-boguslawski are "
        "systematic baselines. [default: spatial]",
    ),
    _option(
        "--replicates",
        str,
        "LAYOUT",
        "Say how the complete replicates lie in the field: stacked, side-by-side, or a shape in "
        "rows and columns such as 4x4. With none, a spatial or split-plot design has no "
        "replicate blocks. [default: chosen to fit the field]",
    ),
    _option(
        "--block-size",
        str,
        "K[,K...]",
        "Give the size of the incomplete blocks in an alpha or strip-plot design. For alpha, "
        "you may list every block of a replicate, such as 6,6,6,5. [default for alpha: near the "
        "square root of a replicate's size]",
    ),
    _option(
        "--latinized",
        _COUNT,
        "T",
        "Latinize a row-column design: spread each entry evenly over bands of T long rows or "
        "columns, which run through several replicates.",
    ),
    _switch(
        "--not-resolvable", "Make a row-column design that is not divided into complete replicates."
    ),
    _switch(
        "--diagonals",
        "Put the checks on evenly spaced diagonals. An augmented design then has no blocks.",
    ),
    _switch(
        "--check-columns",
        "Fill whole columns of the field with the checks in turn. An augmented design then has "
        "no blocks.",
    ),
    _option(
        "--whole-plot",
        str,
        "RxC",
        "Make each whole plot (main plot) of a split-plot design R rows by C columns. The first "
        "--factor goes on the whole plots. [default: bands across a replicate]",
    ),
    _option(
        "--sub-plot",
        str,
        "RxC",
        "Make each sub-plot of a split-split-plot design R rows by C columns. The second "
        "--factor goes on the sub-plots.",
    ),
    _option(
        "--superblocks",
        _COUNT,
        "N",
        "Divide a strip-plot design into N superblocks. N must divide --reps. [default: the "
        "same as --reps]",
    ),
    _switch("--buffers", "Sow buffers between the whole plots or strips of the first factor."),
    _switch(
        "--optimise-whole-plots",
        "Let the search place the whole plots or strips, which are otherwise randomised. A "
        "slope in the field can then be mistaken for their effect.",
    ),
    _option(
        "--spread-checks",
        str,
        "RxC|none",
        "Spread the checks evenly over tiles of R rows by C columns, such as 5x5. With none, "
        "the search may put the checks anywhere. [default: scattered through the field]",
    ),
    _option(
        "--apart",
        float,
        "D",
        "Keep the plots of the same entry at least D apart, in metres if --spacing is given, "
        "and otherwise in plots. With 0, they may touch. [default: they do not touch, if that "
        "leaves enough randomisation]",
    ),
    _repeated(
        "--apart-by",
        "COLUMN",
        "Keep plots from touching if they have the same value in this factor or column of the "
        "entry list, such as family. You may repeat the flag.",
    ),
    _repeated(
        "--spread-by",
        "COLUMN",
        "Spread each value of this factor or column of the entry list evenly over the blocks, "
        "or with --share-out over the sites. You may repeat the flag.",
    ),
    _option(
        "--neighbours",
        _COUNT,
        "N",
        "Let no two entries lie side by side more than N times (neighbour balance).",
    ),
    _option(
        "--covariance",
        str,
        "EXPR",
        'Plan for this covariance between plots, such as "ar1(rows=0.6, cols=0.6) + nugget()". '
        'For independent errors, give "nugget()". [default: set by --design, and printed with '
        "the plan]",
    ),
    _option(
        "--plot-size",
        Numbers(2),
        "RxC",
        "Treat --covariance as a covariance between points, and average it over plots of R by C "
        "metres.",
    ),
    _option(
        "--trend",
        str,
        "NAMES",
        "Allow for linear trends along row, col, or numeric columns of the --map file. Put "
        "commas between the names.",
    ),
    _option(
        "--genetic-variance",
        float,
        "V",
        "Treat the entries as random effects with this genetic variance, for an analysis by BLUP.",
    ),
    _option(
        "--entry-by-site",
        float,
        "V",
        "Give the variance of the entry-by-site (genotype-by-environment) interaction. "
        "[default: 0]",
    ),
    *OF_RELATIVES,
    _option(
        "--nonadditive-variance",
        float,
        "V",
        "Add this non-additive genetic variance, which is independent between entries. It needs "
        "a kinship, a pedigree or markers. [default: 0]",
    ),
    _switch(
        "--fixed-checks", "Treat the checks as fixed effects while the other entries are random."
    ),
    _switch(
        "--fixed-entries",
        "Treat the entries of a p-rep or augmented design as fixed effects (BLUE). Without this "
        "flag, they are random (BLUP).",
    ),
    _switch(
        "--equal-effects",
        "Give main effects and interactions the same weight in a factorial with small blocks. "
        "Without this flag, the main effects come first.",
    ),
)


_NUMBERING = (
    _option("--name", str, "TEXT", "Give the trial a name, which appears in titles and plot IDs."),
    _option(
        "--corner",
        str,
        "CORNER",
        "Start the plot numbers in this corner of the map: top-left, top-right, bottom-left or "
        "bottom-right. [default: the corner of row 1, column 1]",
    ),
    _option(
        "--along",
        click.Choice(["rows", "cols"]),
        "rows|cols",
        "Number the plots along the rows or along the columns. [default: rows]",
    ),
    _option(
        "--path",
        click.Choice(["serpentine", "straight"]),
        "PATH",
        "Number the plots back and forth (serpentine), or always in the same direction "
        "(straight). [default: serpentine]",
    ),
    _option("--first", int, "N", "Start the plot numbers at N. [default: 1]"),
    _option(
        "--by",
        str,
        "FACTOR",
        "Number the plots 101, 102, ..., 201, 202, ... by a block factor such as rep, or by row "
        "or col.",
    ),
    _option(
        "--row-one",
        click.Choice(["top", "bottom"]),
        "top|bottom",
        "Draw row 1 at the top or at the bottom of maps. [default: top]",
    ),
    _option(
        "--sowing",
        str,
        "ROUTE",
        "Give the order of sowing as a corner, a direction and a path, such as "
        "bottom-left,cols,straight. [default: the order of the plot numbers]",
    ),
    _option(
        "--harvest",
        str,
        "ROUTE",
        "Give the order of harvest as a corner, a direction and a path, such as "
        "top-right,rows,serpentine. [default: the order of the plot numbers]",
    ),
)
NUMBERING_KEYS = ("name", "corner", "along", "path", "first", "by", "row_one", "sowing", "harvest")


def _adding(options: tuple[Any, ...], command: Command) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def trial_options(command: Command) -> Command:
    return _adding(_OPTIONS, command)


def numbering_options(command: Command) -> Command:
    return _adding(_NUMBERING, command)
