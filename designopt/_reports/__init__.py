"""What a person sees: the terminal's view of a plan, and progress while it is found."""
