"""The statistical model, the criterion, and protection against a wrong covariance."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

from designopt._covariance import parse
from designopt._trial.kinship import Kinship
from designopt._trial.schema import Checked, Flag, Names, Positive, Text, Variance


@dataclass(frozen=True)
class Model(Checked):
    """What the analysis will assume, besides the blocks.

    Attributes:
        covariance: of the plot errors, such as "ar1(rows=0.6, cols=0.6) + 0.1*nugget()".
        trend: fixed linear trends: "row", "col", or numeric columns of the field map.
        centre_trend: whether "means" refer to the average plot, or to row and column 0.
        genetic_variance: makes the entries random, and A a prediction error variance.
        kinship: makes the entries random and correlated. The genetic variance then defaults to
            the plot variance.
    """

    covariance: Text = "nugget()"
    _: KW_ONLY
    trend: Names = ()
    centre_trend: Flag = True
    genetic_variance: Positive | None = None
    kinship: Kinship | None = None

    def _check(self) -> None:
        parse(self.covariance)


@dataclass(frozen=True)
class Criterion(Checked):
    """What to minimise: the arithmetic (A) or geometric (D) mean variance of the comparisons.

    These are all "pairwise" differences, every "control" against every other entry, or the "means".
    """

    name: Literal["A", "D"] = "A"
    _: KW_ONLY
    contrasts: Literal["pairwise", "control", "means"] = "pairwise"


@dataclass(frozen=True, kw_only=True)
class Minimax(Checked):
    """Design for the worst covariance near the assumed one, which gains alpha*I + beta*K.

    K is the "identity", or "spatial": the covariance expression without its nugget.
    """

    alpha: Variance = 0.0
    beta: Variance = 0.0
    k: Literal["identity", "spatial"] = "identity"
