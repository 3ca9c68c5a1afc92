"""Designs that theory knows to be optimal, and that a search all but never stumbles on.

They are made of numbers alone, and know nothing of trials.
"""
