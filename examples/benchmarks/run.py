"""All benchmarks of one process, one after another: python examples/benchmarks/run.py"""

import accuracy
import any_memory
import classical
import corpus
import driven
import fronts
import hard_linear
import laplacian
import nonlinear
import peers
import random_linear
import riesz

if __name__ == "__main__":
    for benchmark in (
        peers,
        classical,
        driven,
        hard_linear,
        random_linear,
        nonlinear,
        corpus,
        any_memory,
        riesz,
        laplacian,
        fronts,
        accuracy,
    ):
        print(f"\n{benchmark.__doc__.splitlines()[0]}")
        benchmark.main()
