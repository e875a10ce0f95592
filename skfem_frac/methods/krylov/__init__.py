"""Private: projection, for linear equations with constant matrices."""
