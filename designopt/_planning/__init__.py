"""The functions generate, evaluate and amend, which join the search to the criteria."""
