"""The analysis of a harvest, by REML."""
