"""Planning and scoring a trial at several sites."""
