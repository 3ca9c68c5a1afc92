"""Variograms, kriging and simulated fields."""
