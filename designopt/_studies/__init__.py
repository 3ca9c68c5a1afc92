"""Questions about plans: how they compare, and how they hold up."""
