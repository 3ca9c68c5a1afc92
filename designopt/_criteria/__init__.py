"""The dense, double-precision value of a plan: the truth that the search is tested against."""
