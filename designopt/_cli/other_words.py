"""Advice for flags that users expect, but that have another name here or do not exist.

Click suggests the flag with the nearest spelling, which for these words has another meaning.
"""

import click

_RECIPE = (
    "With a plan, give --difference = wanted difference / (CV x mean) x the model's plot standard "
    "deviation, which is usually about 1. For example, 0.5 t/ha with a CV of 10% and a mean of 6 "
    "t/ha gives --difference 0.83."
)

# For each command: the flags that users try, with spaces between them, and the advice.
_ADVICE = {
    "generate": {
        "blocks block nblocks replications": "Give the number of complete blocks (replicates) "
        "with --reps. For incomplete blocks, give --design alpha and --block-size.",
        "control controls standards": "Give the controls with --checks.",
        "locations environments envs": "Give the locations with --sites.",
        "entries varieties genotypes lines": "Give the entries with --treatments.",
        "columns ranges": "Give the number of columns of plots with --cols.",
    },
    "fit": {
        "blocks block rep reps": "Name the column of the blocks with --fixed or --random.",
        "control controls standards": "Name the controls with --checks.",
        "location locations sites": "Name the column of the sites with --over, or choose one "
        "site with --site.",
        "trait traits": "Name the column of the trait with --response.",
        "blup blups": "For BLUPs from a workbook, give --fixed-checks. For other data, name the "
        "column of the entries with --random.",
    },
    "power": {
        "cv mean sd": _RECIPE,
        "locations": "Give the numbers of locations in a series with --sites.",
        "alpha": "Give the significance level with --level.",
        "power": "Give the power that you want with --wanted.",
    },
}


def usage_message(error: click.UsageError) -> str:
    """Return click's message, or better advice if the user has tried one of these flags."""
    if isinstance(error, click.NoSuchOption) and error.ctx:
        word = error.option_name.removeprefix("--").lower()
        for words, advice in _ADVICE.get(error.ctx.command.name or "", {}).items():
            if word in words.split():
                return f"No such option '{error.option_name}'. {advice}"
    return error.format_message()
