"""Private: terms that depend on t or u, and the iteration that solves with them."""
