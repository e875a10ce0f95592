"""Private: the input of a linear problem, as piecewise polynomials times a few vectors."""
