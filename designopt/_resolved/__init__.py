"""A trial worked out into plots, entries, factors and limits, for the other packages."""
