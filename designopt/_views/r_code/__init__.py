"""The analysis that matches a plan, as R code."""
