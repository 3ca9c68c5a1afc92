"""Covariance models and the expressions that combine them."""

from designopt._covariance.expression import Covariance, Term
from designopt._covariance.parse import expand, parse

__all__ = ["Covariance", "Term", "expand", "parse"]
