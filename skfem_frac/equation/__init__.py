"""Private: the checked problem, as every method sees it."""
