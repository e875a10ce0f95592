"""Private: the reduced model of a linear problem, and its solution in time."""
