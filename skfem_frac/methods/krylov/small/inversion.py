"""The solution of a small problem at all reported times, with no steps.

Its transfer function H(s) is written as a polynomial plus a sum of poles: some known ones, and the
nodes of a contour for the rest. A pole responds to a piecewise polynomial in closed form, and the
polynomial part acts on the derivatives of the data. The sum is compared with H in the right half
plane, where it shows any pole that the contour has missed.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.linalg import LinAlgError

from ....memory.contour import Contour, check_points
from ..records.drive import Drive
from ..records.record import DERIVATIVES
from .modes import Modes, Poles, modes_of
from .pole_region import NARROWEST, Uninvertible, pole_region
from .reduced import Reduced

# The polynomial is fitted this many times further out than the data vary, and the contour goes that
# many times further still.
_BEYOND_DATA, _BEYOND_FIT = 5.0, 50.0
# A transient has died after this many times its time constant.
_DIED_OUT = 36.0
# Known poles within this angle past the imaginary axis are taken out, which leaves a wide contour.
_MODAL_SECTOR = 0.4 * np.pi
# A misfit below this share of H, which a narrower contour does not lower, is rounding.
_ROUNDING = 1e-7
# An accuracy that is measured may be this many times coarser than one that is counted on.
_MEASURED = 30.0
# The rounding in the response of a node to a record.
_RESPONSE_ROUNDING = 3e-13

Transfer = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Inverse:
    """H as a sum. `misfit[j, c]` is the most that it may be off by for y_j, if channel c has size
    1. With `modes`, the sum is that of their coordinates."""

    nodes: np.ndarray
    residues: np.ndarray
    polynomial: np.ndarray
    # Whether the conjugate nodes are left out.
    halved: bool
    misfit: np.ndarray
    relative_misfit: float
    # The error of the quadrature, if H is tame in the sector. The check points see little of that.
    quadrature: np.ndarray
    # Otherwise this makes the inverse on the nodes in between, whose difference shows the error.
    twin: "Callable[[], Inverse] | None" = None
    modes: Modes | None = None
    poles: Poles | None = None

    def response(self, drive: Drive) -> np.ndarray:
        """y at the reported times."""
        rows = self.residues.swapaxes(1, 2).reshape(-1, self.residues.shape[1])
        y = np.vstack(
            [batch.reshape(len(batch), -1) @ rows for batch in drive.responses(self.nodes)]
        )
        y = 2 * y.real if self.halved else y
        slopes = drive.derivatives[:, : len(self.polynomial)].reshape(len(y), -1)
        y = y + slopes @ self.polynomial.swapaxes(1, 2).reshape(slopes.shape[1], -1)
        if self.poles is not None:
            batches = drive.responses(self.poles.places)
            own = np.vstack([np.einsum("tnc,nc->tn", x, self.poles.residues) for x in batches])
            np.add.at(y.T, self.poles.modes, own.T.real if self.halved else own.T)
        return y if self.modes is None else y @ self.modes.vectors.T

    def data_doubt(self, drive: Drive) -> np.ndarray:
        """What the errors of the records do. A constraint passes on those of their slopes too."""
        errors = np.concatenate([record.slope_errors for record in drive.records], axis=2)
        gains = (
            self.polynomial[1:3]
            if self.modes is None
            else self.modes.vectors @ self.polynomial[1:3]
        )
        return np.abs(self.response(drive.doubt)) + np.einsum("tmc,mjc->tj", errors, np.abs(gains))

    def doubt(self, drive: Drive, y: np.ndarray) -> np.ndarray:
        """How far the response y may be off."""
        doubt = drive.peaks @ self.misfit.T
        if self.twin is not None:
            doubt += np.abs(self.twin().response(drive) - y)
        if self.poles is not None and self.modes is not None:
            # A wave whose frequency has slipped gets out of phase, for as long as it lasts.
            places, ages = self.poles.places, np.min([r.ages for r in drive.records], axis=0)
            phases = np.minimum(2, self.poles.slips / np.maximum(-places.real, 1 / drive.span))
            amplitudes = drive.peaks @ np.abs(self.poles.residues).T / np.abs(places)
            slips = phases * amplitudes * np.exp(np.outer(ages, np.minimum(places.real, 0)))
            doubt += np.sqrt(slips**2 @ (np.abs(self.modes.vectors[:, self.poles.modes]) ** 2).T)
        return doubt


def invert(problem: Reduced, drive: Drive, accuracy: float) -> Inverse:
    if (modes := modes_of(problem, drive.span)) is not None:
        return _by_modes(problem, modes, drive, accuracy)
    return invert_by_contour(problem, drive, accuracy)


def invert_by_contour(problem: Reduced, drive: Drive, accuracy: float) -> Inverse:
    """With a direct solve at each node of the widest contour that will do."""
    sector, fastest = pole_region(problem, drive.span)
    accuracy *= _MEASURED if fastest else 1
    before = np.inf
    while sector >= NARROWEST:
        sums = _Sum(drive, sector, accuracy, fastest, halved=problem.is_real)
        try:
            inverse = sums.of(problem.transfer)
            misfit = inverse.relative_misfit
        except LinAlgError:
            misfit = np.inf
        if misfit <= accuracy or before / 10 < misfit <= _ROUNDING:
            if not fastest:
                return replace(inverse, misfit=inverse.misfit + inverse.quadrature)
            twin = partial(sums.of, problem.transfer, staggered=True)
            return replace(inverse, twin=twin)
        before, sector = misfit, sector / 2
    raise Uninvertible


class _Sum:
    """The contour and the check points for this drive, with all poles below `fastest`."""

    def __init__(
        self, drive: Drive, sector: float, accuracy: float, fastest: float, *, halved: bool
    ) -> None:
        self._drive, self._accuracy, self._halved = drive, accuracy, halved
        rate = max(fastest, *(record.rate for record in drive.records))
        age = min(record.least_age for record in drive.records)
        self.points = check_points(drive.span, max(_BEYOND_DATA * rate, 1 / age))
        reach = max(_BEYOND_FIT * abs(self.points[-1]), _DIED_OUT / (age * np.sin(sector / 2)))
        self._contour = partial(Contour.around, sector, drive.span, reach, accuracy)

    def of(self, transfer: Transfer, *, staggered: bool = False) -> Inverse:
        contour = self._contour(staggered=staggered)
        contour = contour if self._halved else contour.whole()
        nodes, count = contour.nodes, len(self.points)
        points = np.concatenate([self.points, self.points.conj()])
        values = transfer(np.concatenate([nodes, points[:count] if self._halved else points]))
        # A constant needs no quadrature, and would only add its rounding.
        constant = values[len(nodes)].real if self._halved else values[len(nodes)]
        values = values - constant
        residues, exact = (
            contour.weights[:, None, None] * values[: len(nodes)],
            values[len(nodes) :],
        )
        sums = np.tensordot(1 / (points[:, None] - nodes), residues, 1)
        if self._halved:
            sums, exact = (
                sums + np.roll(sums, count, 0).conj(),
                np.concatenate([exact, exact.conj()]),
            )
        peaks = self._drive.peaks[-1]
        sizes = (
            np.maximum.accumulate((np.abs(exact[:count] + constant) @ peaks).max(axis=1)) + 1e-300
        )
        polynomial, misfits = self._fitted(points, exact - sums, np.tile(sizes, 2))
        # Under a constraint H grows along the contour, and the sum is a difference of large parts.
        cancelled = np.maximum(np.abs(polynomial[0]) - 4 * np.abs(constant), 0)
        polynomial[0] += constant
        return Inverse(
            nodes,
            residues,
            polynomial.real if self._halved else polynomial,
            self._halved,
            misfit=misfits.max(axis=0) + _RESPONSE_ROUNDING * cancelled,
            relative_misfit=float(((misfits @ peaks).max(axis=1) / np.tile(sizes, 2)).max()),
            quadrature=self._accuracy * np.abs(values).max(axis=0) + 2e-16 * np.abs(constant),
        )

    def _fitted(
        self, points: np.ndarray, rest: np.ndarray, sizes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of (s span)^m that fit `rest` in proportion to `sizes`, and the
        misfits."""
        top, degrees = abs(points[-1]), np.arange(DERIVATIVES)
        powers, weights = (points[:, None] / top) ** degrees, sizes[0] / sizes[:, None]
        flat = rest.reshape(len(points), -1)
        q, r = np.linalg.qr(weights * powers)
        fit = np.linalg.solve(r, q.conj().T @ (weights * flat))
        misfits = np.abs(flat - powers @ fit).reshape(rest.shape)
        fit /= (top * self._drive.span) ** degrees[:, None]
        return fit.reshape(-1, *rest.shape[1:]), misfits


def _by_modes(problem: Reduced, modes: Modes, drive: Drive, accuracy: float) -> Inverse:
    span, halved = drive.span, problem.is_real and modes.vectors.dtype.kind != "c"
    if problem.memories[0].order == 1:
        # With all poles taken out, exponential decay keeps its digits.
        sector, poles = np.pi / 2, modes.poles(np.pi, span)
    elif modes.poles(np.pi / 2 - 1e-6, span) is None:
        sector, poles = np.pi / 2, None
    else:
        sector, poles = _MODAL_SECTOR, modes.poles(_MODAL_SECTOR, span)

    def without_poles(s: np.ndarray) -> np.ndarray:
        values = modes.transfer(s)
        if poles is not None:
            parts = poles.residues[:, None] / (s - poles.places[:, None])[:, :, None]
            np.subtract.at(values.swapaxes(0, 1), poles.modes, parts)
        return values

    sums = _Sum(drive, sector, accuracy, 0.0, halved=halved)
    inverse = replace(sums.of(without_poles), modes=modes, poles=poles)
    misfit = np.sqrt(np.abs(modes.vectors) ** 2 @ (inverse.misfit + inverse.quadrature) ** 2)
    # The slow end shows what skewed modes lose.
    slow = sums.points[:1]
    misfit += np.abs(problem.transfer(slow) - modes.vectors @ modes.transfer(slow))[0]
    return replace(inverse, misfit=misfit)
