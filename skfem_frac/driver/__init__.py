"""Private: the calls that solve, and the loop that runs any method."""
