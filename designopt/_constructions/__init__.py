"""Designs that are known to be optimal, and that a search would almost never find.

They are arrays of numbers, and do not depend on any trial.
"""
