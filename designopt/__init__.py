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
    from designopt._data import Data
    from designopt._errors import InputError, InputWarning, RuleError
    from designopt._files.inputs import (
        read_contrasts,
        read_data,
        read_field_map,
        read_kinship,
        read_pedigree,
        read_treatments,
    )
    from designopt._files.plan_file import read_plan, write_plan
    from designopt._files.table_file import TableFile
    from designopt._files.trial_reader import read_sites, read_trial
    from designopt._files.trial_writer import write_trial
    from designopt._geostats.fitting import Fit, fit
    from designopt._geostats.kriging import Kriging, krige, plot_centres
    from designopt._geostats.simulation import simulate
    from designopt._geostats.slide import slide
    from designopt._geostats.variography import Ellipse, Variogram, variogram
    from designopt._outputs.comparison import write_comparison
    from designopt._outputs.field_data import write_kriging, write_variogram
    from designopt._outputs.formats import export
    from designopt._outputs.power import write_series
    from designopt._planning.evaluation import evaluate
    from designopt._planning.generation import generate
    from designopt._planning.results import Evaluation, Interrupted, Result
    from designopt._sites.planning import generate_sites
    from designopt._sites.scoring import SitesResult, evaluate_sites
    from designopt._studies.comparison import Comparison, compare
    from designopt._studies.plot_sizes import compare_plot_sizes
    from designopt._studies.power import Detection, Series, plan_power
    from designopt._sweeps.sweep import Run, sweep
    from designopt._trial.blocks import Blocks
    from designopt._trial.field import Field
    from designopt._trial.field_map import FieldMap
    from designopt._trial.kinship import Kinship, Pedigree
    from designopt._trial.model import Criterion, Minimax, Model, Robust
    from designopt._trial.multi_site import Location, MultiSite
    from designopt._trial.numbering import Numbering, Route
    from designopt._trial.plan import Plan, Plot
    from designopt._trial.response import Response
    from designopt._trial.rules import Apart, Fixed, Outside, Spread, Whole, Within
    from designopt._trial.tables import Contrasts
    from designopt._trial.treatments import Treatments
    from designopt._trial.trial import Trial

# Each name is imported when first used, which keeps NumPy and Numba out of `designopt --help`.
_HOMES = {
    "_data": ["Data"],
    "_errors": ["InputError", "InputWarning", "RuleError"],
    "_files.inputs": [
        "read_contrasts",
        "read_data",
        "read_field_map",
        "read_kinship",
        "read_pedigree",
        "read_treatments",
    ],
    "_files.plan_file": ["read_plan", "write_plan"],
    "_files.table_file": ["TableFile"],
    "_files.trial_reader": ["read_sites", "read_trial"],
    "_files.trial_writer": ["write_trial"],
    "_geostats.fitting": ["Fit", "fit"],
    "_geostats.kriging": ["Kriging", "krige", "plot_centres"],
    "_geostats.simulation": ["simulate"],
    "_geostats.slide": ["slide"],
    "_geostats.variography": ["Ellipse", "Variogram", "variogram"],
    "_outputs.comparison": ["write_comparison"],
    "_outputs.field_data": ["write_kriging", "write_variogram"],
    "_outputs.formats": ["export"],
    "_outputs.power": ["write_series"],
    "_planning.evaluation": ["evaluate"],
    "_planning.generation": ["generate"],
    "_planning.results": ["Evaluation", "Interrupted", "Result"],
    "_sites.planning": ["generate_sites"],
    "_sites.scoring": ["SitesResult", "evaluate_sites"],
    "_studies.comparison": ["Comparison", "compare"],
    "_studies.plot_sizes": ["compare_plot_sizes"],
    "_studies.power": ["Detection", "Series", "plan_power"],
    "_sweeps.sweep": ["Run", "sweep"],
    "_trial.blocks": ["Blocks"],
    "_trial.field": ["Field"],
    "_trial.field_map": ["FieldMap"],
    "_trial.kinship": ["Kinship", "Pedigree"],
    "_trial.model": ["Criterion", "Minimax", "Model", "Robust"],
    "_trial.multi_site": ["Location", "MultiSite"],
    "_trial.numbering": ["Numbering", "Route"],
    "_trial.plan": ["Plan", "Plot"],
    "_trial.response": ["Response"],
    "_trial.rules": ["Apart", "Fixed", "Outside", "Spread", "Whole", "Within"],
    "_trial.tables": ["Contrasts"],
    "_trial.treatments": ["Treatments"],
    "_trial.trial": ["Trial"],
}

__all__ = [
    "Apart", "Blocks", "Comparison", "Contrasts", "Criterion", "Data", "Detection", "Ellipse",
    "Evaluation", "Field", "FieldMap", "Fit", "Fixed", "InputError", "InputWarning", "Interrupted",
    "Kinship", "Kriging", "Location", "Minimax", "Model", "MultiSite", "Numbering", "Outside",
    "Pedigree", "Plan", "Plot", "Response", "Result", "Robust", "Route", "RuleError", "Run",
    "Series", "SitesResult", "Spread", "TableFile", "Treatments", "Trial", "Variogram", "Whole",
    "Within", "compare", "compare_plot_sizes", "designs", "evaluate", "evaluate_sites", "export",
    "fit", "generate", "generate_sites", "krige", "plan_power", "plot_centres", "read_contrasts",
    "read_data", "read_field_map", "read_kinship", "read_pedigree", "read_plan", "read_sites",
    "read_treatments", "read_trial", "simulate", "slide", "sweep", "variogram", "write_comparison",
    "write_kriging", "write_plan", "write_series", "write_trial", "write_variogram",
]  # fmt: skip


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # a type checker would take any misspelt name for a lazy one

    def __getattr__(name: str) -> object:
        if name == "designs":
            return import_module("designopt.designs")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"designopt.{home}"), name)
        raise AttributeError(f"module 'designopt' has no attribute '{name}'")
