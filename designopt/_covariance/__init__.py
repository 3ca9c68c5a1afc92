"""Covariance models and the expressions that combine them."""

from designopt._covariance.expression import Covariance, Term
from designopt._covariance.parse import parse

__all__ = ["Covariance", "Term", "parse"]
