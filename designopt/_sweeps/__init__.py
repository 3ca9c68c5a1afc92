"""Many searches, each saved as it ends."""
