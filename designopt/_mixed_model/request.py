"""The arguments of `fit`, once they have been checked."""

from collections.abc import Sequence
from dataclasses import dataclass

from designopt._mixed_model.ranking import Significance
from designopt._mixed_model.transforms import Transform
from designopt._mixed_model.units import Readings
from designopt._model.treatment_terms import FactorNames
from designopt._observations.sample import Spacing
from designopt._parts.kinship import Kinship
from designopt._parts.model import Minimax


@dataclass(frozen=True)
class AskedModel:
    """The model, described by the data's columns. `fit` documents these attributes."""

    treatments: Sequence[str] = ()
    fixed: Sequence[str] = ()
    random: Sequence[str] = ()
    trend: Sequence[str] = ()
    covariances: Sequence[str] = ()
    spacing: Spacing = None
    minimax: Minimax | None = None
    plain_reml: bool | None = None
    terms: Sequence[FactorNames] = ()
    kinship: Kinship | None = None
    fixed_checks: bool = False
    missing_as_unrelated: bool = False
    levels_as_factors: bool = False  # fit a mean for each dose, and not the trial's formula

    @property
    def factors(self) -> list[str]:
        return [*self.treatments, *self.fixed, *self.random]

    @property
    def columns(self) -> set[str]:
        """The columns that the model's factors use, in lower case."""
        return {part.lower() for name in self.factors for part in name.split(":")}


@dataclass(frozen=True)
class Request:
    """The trait and its model, and what to do with the means and the outliers."""

    response: str
    model: AskedModel
    significance: Significance
    checks: Sequence[str]
    drop_outliers: bool
    transform: Transform | None = None
    units: Readings | None = None  # None unless a plot has several readings
