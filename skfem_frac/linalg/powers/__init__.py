"""Private: solves and products with fractional powers of a matrix pair."""
