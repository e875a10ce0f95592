"""Private: the vocabulary of equations."""
