"""Covariance models and the expressions that combine them."""

from designopt._covariance.expression import Covariance, Term, idle_axes, plot_lags
from designopt._covariance.models import MODELS, Lags
from designopt._covariance.parse import expand, parse

__all__ = ["MODELS", "Covariance", "Lags", "Term", "expand", "idle_axes", "parse", "plot_lags"]
