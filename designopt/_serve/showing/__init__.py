"""Describe a workspace as the plain values that the page draws."""
