"""Files for ParaView."""

import os
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..fields.space import Space
from ..inputs import as_vector, brief, warn
from ..solution import Frames, Solution
from .arrays import Arrays, field_names, named_arrays
from .drawing import Drawing
from .formats import Pvd, Xdmf
from .results import frames, is_series
from .series import Series
from .vtk_files import write_vtk, write_vtu

_SINGLE = {".vtu": write_vtu, ".vtk": write_vtk}
_SERIES: dict[str, type[Pvd | Xdmf]] = {".pvd": Pvd, ".xdmf": Xdmf}


def export(path: str | os.PathLike, basis: Any, result: Any, *, name: Any = "u") -> Path:
    """Write `result` on `basis` for ParaView, keeping jumps and degree, and return the path.

    A coefficient vector goes to `.vtu` or `.vtk`. A `Solution`, or an iterator of `(t, u)` such as
    `iterate` returns, goes to `.pvd` or `.xdmf`, with the frames in a folder beside that file. An
    iterator is written as it goes, and what it gave stays readable however the run ends. `name` is
    that of the field, or a list with one for each field of a composite element.

    For a run on PETSc, every rank calls this with its own basis and the same `.pvd` path.
    """
    ranks = getattr(result, "_ranks", None) or _OneProcess()
    with ranks.together():
        target = _as_path(path)
        suffix = target.suffix.lower()
        _require_fit(suffix, result, ranks)
        fields = _Fields(basis, name, suffix, ranks)
    # A load function may change the working directory while the run goes on.
    absolute = target.absolute()
    if suffix in _SINGLE:
        arrays = fields.arrays(result)
        absolute.parent.mkdir(parents=True, exist_ok=True)
        _SINGLE[suffix](absolute, fields.drawing, *arrays)
        return target
    with ranks.together():
        series = Series(absolute, _SERIES[suffix](fields.drawing), ranks.size)
    try:
        _write_frames(series, fields, result, ranks)
    except BaseException:
        if ranks.rank == 0:
            with suppress(OSError):
                series.abandon()
        raise
    return target


class _OneProcess:
    """Stands in for the ranks of a distributed run."""

    rank, size = 0, 1

    def together(self) -> AbstractContextManager:
        return nullcontext()


class _Fields:
    """Takes a coefficient vector of the run to the arrays of this process's file."""

    def __init__(self, basis: Any, name: Any, suffix: str, ranks: Any) -> None:
        space = Space(basis)
        self._names = field_names(name, len(space.parts))
        self._ranks, self._indices = ranks, None
        if not isinstance(ranks, _OneProcess):
            self._indices = _global_indices(basis)
        # XDMF has no Lagrange cells.
        detail = 4 if space.dim == 1 and space.degree > 1 else 1
        self.drawing = Drawing(space, high_order=suffix != ".xdmf", detail=detail)
        self._complex: bool | None = None

    def gather(self, u: Any) -> Any:
        return u if self._indices is None else self._ranks.gather(np.asarray(u), self._indices)

    def arrays(self, u: Any) -> tuple[Arrays, Arrays]:
        # A field that has gone NaN is worth looking at.
        u = as_vector("result", u, self.drawing.space.size, finite=False)
        if self._complex is False and np.iscomplexobj(u):
            warn(
                "result turned complex after its first frame, so the names of the arrays change "
                "within the series; make the first frame complex too, with u.astype(complex)."
            )
        self._complex = self._complex or np.iscomplexobj(u)
        return named_arrays(self.drawing, self._names, u.astype(complex) if self._complex else u)


def _write_frames(series: Series, fields: _Fields, result: Any, ranks: Any) -> None:
    # A finished run replaces the earlier series only once it is all written.
    streaming = not isinstance(result, Solution | list | tuple)
    if isinstance(result, Frames):
        result._leave_unattended()
    for t, u in frames(result):
        local = fields.gather(u)
        with ranks.together():
            arrays = fields.arrays(local)
            series.write(ranks.rank, *arrays)
        with ranks.together():
            if ranks.rank == 0:
                series.list_frame(t, *arrays, publish=streaming)
    with ranks.together():
        if ranks.rank == 0:
            series.finish()


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path is {brief(path)}; call export(path, basis, result).")
    target = Path(path).expanduser()
    if target.suffix.lower() not in {*_SINGLE, *_SERIES}:
        raise ValueError(
            f"path is {str(path)!r}; end it in .vtu or .vtk for one vector, "
            "or in .pvd or .xdmf for a series."
        )
    if target.is_dir():
        raise IsADirectoryError(f"path is {str(path)!r}, which is a folder; pass a file name.")
    return target


def _require_fit(suffix: str, result: Any, ranks: Any) -> None:
    if not isinstance(ranks, _OneProcess) and suffix != ".pvd":
        raise ValueError(f"path ends in {suffix}, but the run is distributed; end it in .pvd.")
    if is_series(result) and suffix in _SINGLE:
        raise ValueError(
            f"path ends in {suffix}, which holds one vector, but result is a series; end it in "
            ".pvd or .xdmf, or pass one time, such as sol.u[-1]."
        )
    if not is_series(result) and suffix in _SERIES:
        raise ValueError(
            f"path ends in {suffix}, which holds a series, but result has no times; pass a "
            "Solution or pairs such as zip(times, vectors), or write one vector to .vtu."
        )


def _global_indices(basis: Any) -> np.ndarray:
    indices = getattr(getattr(basis, "dofs", None), "_globnums", None)
    if indices is None:
        raise ValueError(
            "The run is distributed, but basis does not know its global indices; on each rank pass "
            "Basis(mesh, element, dofs=dofs), with the mesh and dofs from Dofs.decompose."
        )
    return indices
