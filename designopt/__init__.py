"""designopt tells you which treatment to sow in which plot.

    >>> import designopt as do
    >>> trial = do.designs.alpha(do.Field(18, 4), do.Treatments(count=24, reps=3))
    >>> result = do.generate(trial, seed=1)

The names in `__all__` are public. Modules whose names begin with an underscore are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from designopt import designs
    from designopt._errors import InputError, RuleError
    from designopt._files.inputs import read_field_map, read_kinship, read_pedigree, read_treatments
    from designopt._files.plan_file import read_plan, write_plan
    from designopt._files.trial_reader import read_trial
    from designopt._files.trial_writer import write_trial
    from designopt._planning.evaluation import evaluate
    from designopt._planning.generation import generate
    from designopt._planning.results import Evaluation, Interrupted, Result
    from designopt._trial.blocks import Blocks
    from designopt._trial.field import Field
    from designopt._trial.field_map import FieldMap
    from designopt._trial.kinship import Kinship, Pedigree
    from designopt._trial.model import Criterion, Minimax, Model
    from designopt._trial.plan import Plan, Plot
    from designopt._trial.rules import Apart, Fixed, Outside, Spread, Within
    from designopt._trial.treatments import Treatments
    from designopt._trial.trial import Trial

# Each name is imported when first used, which keeps NumPy and Numba out of `designopt --help`.
_HOMES = {
    "_errors": "InputError RuleError",
    "_files.inputs": "read_field_map read_kinship read_pedigree read_treatments",
    "_files.plan_file": "read_plan write_plan",
    "_files.trial_reader": "read_trial",
    "_files.trial_writer": "write_trial",
    "_planning.evaluation": "evaluate",
    "_planning.generation": "generate",
    "_planning.results": "Evaluation Interrupted Result",
    "_trial.blocks": "Blocks",
    "_trial.field": "Field",
    "_trial.field_map": "FieldMap",
    "_trial.kinship": "Kinship Pedigree",
    "_trial.model": "Criterion Minimax Model",
    "_trial.plan": "Plan Plot",
    "_trial.rules": "Apart Fixed Outside Spread Within",
    "_trial.treatments": "Treatments",
    "_trial.trial": "Trial",
}

__all__ = [
    "Apart", "Blocks", "Criterion", "Evaluation", "Field", "FieldMap", "Fixed", "InputError",
    "Interrupted", "Kinship", "Minimax", "Model", "Outside", "Pedigree", "Plan", "Plot", "Result",
    "RuleError", "Spread", "Treatments", "Trial", "Within", "designs", "evaluate", "generate",
    "read_field_map", "read_kinship", "read_pedigree", "read_plan", "read_treatments",
    "read_trial", "write_plan", "write_trial",
]  # fmt: skip


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # a type checker would take any misspelt name for a lazy one

    def __getattr__(name: str) -> object:
        if name == "designs":
            return import_module("designopt.designs")
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"designopt.{home}"), name)
        raise AttributeError(f"module 'designopt' has no attribute '{name}'")
