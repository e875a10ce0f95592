"""Private: shifted solves, on one process or many."""
