"""One real value at each point of a drawing, for pictures."""

from typing import Any

import numpy as np

from ..fields.space import Space
from ..inputs import as_integer, as_vector
from .drawing import Drawing


class Scalars:
    """A real scalar field as it is, or one `component`; otherwise the magnitude.

    Components count through the fields of a composite element in order.
    """

    def __init__(self, basis: Any, component: Any) -> None:
        space = Space(basis)
        if space.dim > 2:
            raise ValueError("basis is 3D, and plots are 1D or 2D; use export and ParaView.")
        self.dim, self._size = space.dim, space.size
        self._count = sum(int(np.prod(part.tensor)) for part in space.parts)
        self._component = None if component is None else as_integer("component", component, 0)
        if (self._component or 0) >= self._count or (component is None and len(space.parts) > 1):
            raise ValueError(
                f"component is {component}, but the basis has {self._count} components; "
                f"pass one from 0 to {self._count - 1}."
            )
        # Few cells can afford many pieces each.
        pieces = 1000 / len(space.cells) if space.dim == 1 else (10_000 / len(space.cells)) ** 0.5
        detail = int(np.clip(pieces / max(space.degree, 1), 3 if space.dim == 1 else 1, 16))
        self.drawing = Drawing(space, high_order=False, detail=detail)
        self.label = "u"

    def __call__(self, u: Any) -> np.ndarray:
        """The values on the points, or on the cells if `on_cells`."""
        fields = self.drawing.values(as_vector("result", u, self._size, finite=False))
        rows = [row for field in fields for row in field.reshape(-1, field.shape[-1])]
        if self._component is not None:
            rows = [rows[self._component]]
        name = "u" if self._component is None else f"u[{self._component}]"
        if len(rows) == 1 and not np.iscomplexobj(rows[0]):
            self.label = name
            return rows[0]
        self.label = f"|{name}|"
        return np.hypot.reduce(np.abs(rows))

    @property
    def on_cells(self) -> bool:
        sizes = [int(np.prod(part.tensor)) for part in self.drawing.space.parts]
        return bool(np.repeat(self.drawing.on_cells, sizes)[self._component or 0])

    @property
    def x(self) -> np.ndarray:
        return self.drawing.points[:, 0]

    @property
    def breaks(self) -> np.ndarray:
        """In 1D, the points that are not joined to the one before."""
        return np.setdiff1d(np.arange(1, len(self.x)), self.drawing.cells[:, 1])

    def broken(self, values: np.ndarray) -> np.ndarray:
        """`values` with a NaN at each break, where Matplotlib then lifts the pen."""
        return np.insert(values, self.breaks, np.nan)
