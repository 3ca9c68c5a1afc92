"""A whole trial, at one site or several, and the step that resolves it."""
