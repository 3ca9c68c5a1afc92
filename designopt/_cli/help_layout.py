"""Lay out --help: the commands and their flags stand under headings, by task."""

import re
from collections.abc import Mapping
from inspect import cleandoc

import click

# Each heading, and the names that stand under it, with spaces between the names.
Groups = Mapping[str, str]

COMMANDS: Groups = {
    "Plan a trial": "generate serve evaluate power export amend",
    "Analyse a harvest or a field": "fit variogram krige",
    "Study designs": "compare sweep plot-size simulate",
    "Get started": "examples",
}

_COMMON = "Most common options"
_TABLES = {
    "Reading tables (only if a file is read wrongly)": (
        "--sheet --column --encoding --delimiter --decimal"
    )
}
_RELATIVES = {
    "Related entries (give one of --kinship, --pedigree and --markers)": (
        "--kinship --pedigree --markers --kinship-names --inverse --ploidy --marker-coding "
        "--missing-as-unrelated"
    )
}
_NUMBERING = {
    "Plot numbers, and the order of sowing and harvest": (
        "--name --by --first --corner --along --path --row-one --sowing --harvest"
    )
}
_LOOK = {
    "Field books, maps and labels": (
        "--traits --paper --colour-by --to-scale --entry-numbers --label-sheet --label-order"
    ),
    "Files for Breedbase and BrAPI": "--germplasm --program --location --year",
}

FLAGS: Mapping[str, Groups] = {
    "generate": {
        _COMMON: "--treatments --reps --rows --cols --design --checks --output --seed",
        "Treatments and replication": "--factor --replicated --check-reps",
        "The field": "--spacing --map --spare --border --outer-buffers",
        "Replicates and blocks": "--replicates --block-size --latinized --not-resolvable",
        "Split-plot, strip-plot and factorial designs": (
            "--whole-plot --sub-plot --superblocks --buffers --optimise-whole-plots --equal-effects"
        ),
        "Where checks and entries may lie": (
            "--diagonals --check-columns --spread-checks --apart --apart-by --spread-by "
            "--neighbours"
        ),
        "Several sites (multi-environment trials)": (
            "--sites --share-out --same-replicated --entry-by-site --site"
        ),
        "Output": "--save-trial --force --json",
        **_NUMBERING,
        **_LOOK,
        "The statistical model": (
            "--covariance --plot-size --trend --genetic-variance --nonadditive-variance "
            "--fixed-checks --fixed-entries"
        ),
        **_RELATIVES,
        "The optimality criterion, and robust designs": (
            "--criterion --contrasts --plain-weight --robust --alpha --beta --k"
        ),
        "The search": "--effort --time-limit --start --method --jobs --scheduler",
        **_TABLES,
    },
    "evaluate": {_COMMON: "--covariance --as-sown --site --json", **_TABLES},
    "export": {_COMMON: "--output --to --site --as-sown --force", **_LOOK, **_NUMBERING, **_TABLES},
    "amend": {
        _COMMON: "--swap --replace --drop --output --site",
        "Output": "--force --json",
        **_LOOK,
        **_TABLES,
    },
    "fit": {
        _COMMON: "--response --output --trial",
        "The model, for data without a trial": "--treatment --fixed --random --trend --spacing",
        "Comparing the means": "--checks --level --letters",
        "Choosing and preparing the data": "--exclude --drop-outliers --transform --plan",
        "Factorials, repeated measures and several sites": "--terms --repeated --over --site",
        "Output": "--differences --force --json",
        "Estimation": "--covariance --fixed-checks --plain-reml --method",
        **_RELATIVES,
        "Minimax estimates": "--alpha --beta --k",
        **_TABLES,
    },
    "power": {
        _COMMON: "--difference --wanted --level --one-sided --site",
        "Without a plan": "--sed --df",
        "A series of trials: its variances": (
            "--plot-error --entry-by-year --entry-by-site --entry-by-both --entry-by-region "
            "--entry-by-region-year"
        ),
        "A series of trials: its size": (
            "--years --sites --reps --kept --regions --all-regions --common-checks"
        ),
        "A series of trials: its costs": "--plot-cost --site-cost --year-cost",
        "Output": "--output --force --json",
        **_TABLES,
    },
    "compare": {
        _COMMON: "--covariance --criterion --output",
        "The plans and their analysis": "--generate --baselines --analysis --site --seed --effort",
        "Testing the plans on a real field": "--uniformity --response --randomisations",
        "Output": "--force --json",
        **_TABLES,
    },
    "sweep": {
        _COMMON: "--output --vary --seeds",
        "The searches": "--effort --method --site --jobs --scheduler",
        "Output": "--json",
        **_TABLES,
    },
    "variogram": {
        _COMMON: "--response --covariance --output",
        "Distances and directions": "--lag-width --max-distance --directions --tolerance --ellipse",
        "Choosing and preparing the data": "--spacing --treatment --trend --cross --site",
        "Output": "--force --json",
        **_TABLES,
    },
    "krige": {
        _COMMON: "--response --covariance --grid --output --validate",
        "Other places to predict at": "--at --trial --origin --block --block-points",
        "The model and its data": "--trend --auxiliary --sills --nearest --radius --spacing --site",
        "Output": "--force --json",
        **_TABLES,
    },
    "plot-size": {_COMMON: "--size --effort --site --json", **_TABLES},
    "simulate": {_COMMON: "--output --times --seed --site --force", **_TABLES},
}

# Click breaks lines at hyphens, which would cut a flag in two. This hyphen is never broken.
_UNBROKEN_HYPHEN = "\u2011"


class GroupedCommand(click.Command):
    """A command whose help lists its flags under the headings that `FLAGS` gives them."""

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write_paragraph()
        with formatter.indentation():
            formatter.write_text(cleandoc(self.help or "").replace("-", _UNBROKEN_HYPHEN))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        remaining = {
            flag.opts[-1]: record
            for flag in self.get_params(ctx)
            if isinstance(flag, click.Option) and (record := flag.get_help_record(ctx))
        }
        sections = {
            heading: [remaining.pop(name) for name in names.split()]
            for heading, names in FLAGS[self.name or ""].items()
        }
        for heading, records in (sections | {"Help": list(remaining.values())}).items():
            with formatter.section(heading):
                rows = [(flag, _tidied(text)) for flag, text in records]
                formatter.write_dl(rows, col_max=24)

    def get_help(self, ctx: click.Context) -> str:
        return super().get_help(ctx).replace(_UNBROKEN_HYPHEN, "-")


def _tidied(text: str) -> str:
    """Leave out click's note on a range, such as [x>=1], and protect the hyphens."""
    return re.sub(r"\s+\[[\d.<=]*x[\d.<>=]+\]$", "", text).replace("-", _UNBROKEN_HYPHEN)


def write_commands(commands: Mapping[str, click.Command], formatter: click.HelpFormatter) -> None:
    """List each command under its heading, with the first sentence of its help."""
    width = max(map(len, commands))
    for heading, names in COMMANDS.items():
        with formatter.section(heading):
            formatter.write_dl(
                [(x.ljust(width), commands[x].get_short_help_str(200)) for x in names.split()]
            )
