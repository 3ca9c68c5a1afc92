# The public names. Type checkers read this list, and so does __init__.py.
from . import designs as designs
from ._aliases import (
    evaluate_sites as evaluate_sites,
    generate_sites as generate_sites,
    read_sites as read_sites,
)
from ._answers.making import make_trial as make_trial
from ._files.exports.export import export as export
from ._files.exports.fit_files import write_fit as write_fit
from ._files.exports.geostats_tables import (
    write_kriging as write_kriging,
    write_variogram as write_variogram,
)
from ._files.exports.study_tables import (
    write_comparison as write_comparison,
    write_series as write_series,
)
from ._files.lists.entry_list import read_treatments as read_treatments
from ._files.relatives.kinship_file import read_kinship as read_kinship
from ._files.relatives.markers import read_markers as read_markers
from ._files.relatives.pedigree_file import read_pedigree as read_pedigree
from ._files.season.field_data import read_data as read_data
from ._files.season.plan_file import read_plan as read_plan, write_plan as write_plan
from ._files.tables.table_file import TableFile as TableFile
from ._files.trials.attachments import (
    read_contrasts as read_contrasts,
    read_field_map as read_field_map,
)
from ._files.trials.reader import read_trial as read_trial
from ._files.trials.writer import write_trial as write_trial
from ._geostats.kriging import Kriging as Kriging, krige as krige, plot_centres as plot_centres
from ._geostats.simulation import simulate as simulate
from ._geostats.variography import (
    Ellipse as Ellipse,
    Variogram as Variogram,
    variogram as variogram,
)
from ._messages import (
    InputError as InputError,
    InputWarning as InputWarning,
    RuleError as RuleError,
)
from ._mixed_model.fitting import fit as fit
from ._mixed_model.results import Fit as Fit
from ._mixed_model.slide import slide as slide
from ._observations.data import Data as Data
from ._parts.blocks import Blocks as Blocks
from ._parts.field import Field as Field
from ._parts.field_map import FieldMap as FieldMap
from ._parts.kinship import Kinship as Kinship, Pedigree as Pedigree
from ._parts.model import (
    Criterion as Criterion,
    Minimax as Minimax,
    Model as Model,
    Robust as Robust,
)
from ._parts.numbering import Numbering as Numbering, Route as Route
from ._parts.response import Response as Response
from ._parts.rules import (
    Apart as Apart,
    Fixed as Fixed,
    Neighbours as Neighbours,
    Outside as Outside,
    Scatter as Scatter,
    Spread as Spread,
    Steps as Steps,
    Whole as Whole,
    Within as Within,
)
from ._parts.tables import Contrasts as Contrasts
from ._parts.treatments import Treatments as Treatments
from ._parts.trial_parts import Location as Location
from ._plan import Plan as Plan, Plot as Plot
from ._planning.amending import amend as amend
from ._planning.evaluation import evaluate as evaluate
from ._planning.generation import generate as generate
from ._planning.results import (
    Evaluation as Evaluation,
    Interrupted as Interrupted,
    Result as Result,
    SitesResult as SitesResult,
)
from ._studies.arrays import Matrices as Matrices, matrices as matrices, scorer as scorer
from ._studies.comparison import Comparison as Comparison, compare as compare
from ._studies.plot_sizes import compare_plot_sizes as compare_plot_sizes
from ._studies.power import Detection as Detection, Series as Series, plan_power as plan_power
from ._sweep import Run as Run, sweep as sweep
from ._trial.trial import MultiSite as MultiSite, Trial as Trial

__version__: str
