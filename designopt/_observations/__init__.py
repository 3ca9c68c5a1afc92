"""What was observed in a field, and where."""
