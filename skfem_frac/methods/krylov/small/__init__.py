"""Private: a linear problem on a small space, solved by its Laplace transform."""
