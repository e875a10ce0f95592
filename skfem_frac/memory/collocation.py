"""The Caputo derivative within one Radau IIA step.

For 0 < a < 1, D^a u = (sin πa / π) ∫ s^(a-1) y(s, t) ds with y' = -s y + u' and y(s, 0) = 0. A
Radau IIA step on y, with matrix A and δ = (τA)⁻¹, gives the stage values

    D^a u = δ^(a-1) G + Σ_j w_j (δ + s_j)⁻¹ δ 1 y_j,    G = δ (U - u_n),

where G holds those of u'. Only the history needs the sum of exponentials. Orders above 1 do the
same one level up, on u' and u''. Tempering by λ turns d/dt into d/dt + λ throughout. This is
Runge-Kutta generalized convolution quadrature.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import Legendre

from .exponentials import lagrange_matrix

# An even number, so that all eigenvalues come in conjugate pairs.
STAGES = 6


def _differentiation(nodes: np.ndarray) -> np.ndarray:
    gaps = nodes[:, None] - nodes + np.eye(len(nodes))
    products = gaps.prod(axis=1)
    matrix = products[:, None] / products / gaps - np.eye(len(nodes))
    return matrix - np.diag(matrix.sum(axis=1))


def _radau_nodes() -> np.ndarray:
    polynomial = Legendre.basis(STAGES, [0, 1]) - Legendre.basis(STAGES - 1, [0, 1])
    inner = np.sort(polynomial.roots().real)[:-1]
    inner -= polynomial(inner) / polynomial.deriv()(inner)
    return np.concatenate([[0.0], inner, [1.0]])


def _eigensystem(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvalues, the upper half plane first and then their conjugates, and both eigenbases."""
    values, vectors = np.linalg.eig(matrix)
    upper = np.argsort(-values.imag)[: STAGES // 2]
    values = np.concatenate([values[upper], values[upper].conj()])
    vectors = np.hstack([vectors[:, upper], vectors[:, upper].conj()])
    return values, vectors, np.linalg.inv(vectors)


# The start of a unit step, and its stages.
NODES = _radau_nodes()
DIFFERENTIATION = _differentiation(NODES)
INVERSE_A = DIFFERENTIATION[1:, 1:]
EIGENVALUES, EIGENVECTORS, INVERSE_EIGENVECTORS = _eigensystem(INVERSE_A)


def interpolation(points: np.ndarray) -> np.ndarray:
    """From values at `NODES` to the collocation polynomial at these points."""
    return lagrange_matrix(NODES, points)


def matrix_function(values: np.ndarray) -> np.ndarray:
    """f(A⁻¹) from f at `EIGENVALUES`; exact for constant f, as the integer orders need."""
    constant = values[0].real
    rest = (EIGENVECTORS * (values - constant)) @ INVERSE_EIGENVECTORS
    return constant * np.eye(STAGES) + rest.real


@dataclass(frozen=True, eq=False)
class ModeStep:
    """Over a step, y_j becomes decay_j y_j + gain_j · G, and adds carried_j y_j to its stages."""

    decay: np.ndarray
    gain: np.ndarray
    carried: np.ndarray

    @classmethod
    def of(cls, step: float, exponents: np.ndarray) -> "ModeStep":
        resolvents = np.linalg.inv(INVERSE_A + step * exponents[:, None, None] * np.eye(STAGES))
        carried = resolvents @ -DIFFERENTIATION[1:, 0]
        return cls(carried[:, -1:], step * resolvents[:, -1], carried)

    def apply(self, modes: np.ndarray, rates: np.ndarray) -> np.ndarray:
        moved = self.gain @ rates
        moved += self.decay * modes
        return moved
