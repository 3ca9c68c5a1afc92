"""Estimating covariances, treatment effects and maps from data."""
