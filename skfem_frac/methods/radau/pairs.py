"""Two steps of equal length, and what their values tell of their error."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from ...algebra import Vector, Vectors
from ...memory.collocation import Tableau
from ...memory.stage_memory import Past

# Extrapolation magnifies what is not smooth, the more the higher its degree.
_EXTRAPOLATED_DEGREE = 4


@dataclass(frozen=True, eq=False)
class Step:
    """The stage values less the start value, the data there, and what the next step starts from."""

    increments: Vectors
    loads: Vectors
    values: np.ndarray
    end: Past


class PairRule:
    """`nodes` are the start of a pair and its stages, as fractions of the pair. The matrices act on
    values there."""

    def __init__(self, stages: int) -> None:
        self.tableau, self.stages = (tableau := Tableau(stages)), stages
        self.nodes = np.concatenate([tableau.nodes / 2, 0.5 + tableau.nodes[1:] / 2])
        # The stages of one double step, and how far its polynomial would miss those of the pair.
        self.double_stages = self.interpolation(tableau.nodes[1:])
        own = tableau.interpolation(self.nodes)[:, 1:] @ self.double_stages
        self.misfit = np.eye(len(self.nodes)) - own
        # Two degrees more follow a smooth solution, and leave the error of the stages themselves.
        finer = legvander(2 * self.nodes - 1, stages + 2)
        self.roughness = np.eye(len(self.nodes)) - finer @ np.linalg.pinv(finer)
        # Data at the stages are fitted with a few values left over, as a check.
        self.from_trend = legvander(2 * self.nodes[1:] - 1, stages + 1)
        self.to_trend = np.linalg.pinv(self.from_trend)
        self._to_series = np.linalg.pinv(legvander(2 * tableau.nodes - 1, _EXTRAPOLATED_DEGREE))
        self.extrapolation: Callable[[float], np.ndarray] = cache(self._extrapolation)

    def interpolation(self, points: np.ndarray) -> np.ndarray:
        """To the two collocation polynomials at these points."""
        second = points > 0.5
        own = self.tableau.interpolation(2 * points - second)
        matrix = np.zeros((len(points), len(self.nodes)))
        matrix[~second, : self.stages + 1] = own[~second]
        matrix[second, self.stages :] = own[second]
        return matrix

    def _extrapolation(self, ratio: float) -> np.ndarray:
        """From the values in one step to the increments of a next one, `ratio` times as long."""
        ahead = (
            legvander(1 + 2 * ratio * self.tableau.nodes, _EXTRAPOLATED_DEGREE) @ self._to_series
        )
        return ahead[1:] - ahead[0]


pair_rule = cache(PairRule)


@dataclass(frozen=True, eq=False)
class Pair:
    """`nodes` holds u at the nodes of the rule, less u at the start."""

    rule: PairRule
    u: Vector
    nodes: Vectors
    first: Step
    second: Step
