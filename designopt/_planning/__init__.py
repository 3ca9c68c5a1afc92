"""The two main jobs, generate and evaluate, put together from the search and the criteria."""
