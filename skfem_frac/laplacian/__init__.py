"""Private: the integral fractional Laplacian for continuous P1 functions."""
