"""The compiled loops. They see only arrays, allocate nothing and hold no lock."""
