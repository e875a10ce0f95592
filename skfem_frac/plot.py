"""Pictures of 1D and 2D fields, with their jumps and full degree. Needs the extra `plot`.

A real scalar field is drawn as it is, and a vector or complex one by its magnitude. `component`
picks one component, counting through the fields of a composite element in order.
"""

from typing import Any

import numpy as np

from .inputs import as_vector, brief
from .output.axes import (
    draw_panels,
    draw_plane,
    draw_slope,
    finite_range,
    new_axes,
    on_triangles,
    pyplot,
    show_legend,
    tick_sizes,
)
from .output.convergence import Convergence
from .output.results import all_frames, frames_at, is_series, spread_frames
from .output.scalars import Scalars

__all__ = ["animate", "convergence", "snapshots", "spacetime"]

_DEFAULT_SNAPSHOTS = 6
_MOST_ROWS = 1000


def snapshots(
    basis: Any,
    result: Any,
    *,
    times: Any = None,
    ax: Any = None,
    component: int | None = None,
    **style: Any,
) -> Any:
    """Draw a vector, or a `Solution` or iterator at some of its `times`, and return the axes.

    In 1D the curves share one axes; without `times` there are up to six. In 2D each time has its
    own axes, and several are returned as an array; without `times` it is the last. `style` goes to
    Matplotlib's `plot` in 1D and `tripcolor` in 2D.
    """
    plt, scalars = pyplot(), Scalars(basis, component)
    shown = _choose(result, times, _DEFAULT_SNAPSHOTS if scalars.dim == 1 else 1)
    labels = [None if t is None else f"t = {t:g}" for t, _ in shown]
    values = [scalars(u) for _, u in shown]
    if scalars.dim == 2:
        return draw_panels(scalars, values, labels, ax, style)
    ax = new_axes(ax)
    colours = plt.get_cmap("viridis")(np.linspace(0, 0.85, len(values)))
    for curve, label, colour in zip(values, labels, colours, strict=True):
        own = {"color": colour} if len(values) > 1 and "c" not in style else {}
        ax.plot(
            scalars.broken(scalars.x), scalars.broken(curve), **{"label": label, **own, **style}
        )
    ax.set(xlabel="x", ylabel=scalars.label)
    show_legend(ax)
    return ax


def spacetime(
    basis: Any, solution: Any, *, ax: Any = None, component: int | None = None, **style: Any
) -> Any:
    """Draw a 1D run in colour over x and t, and return the axes."""
    pyplot()
    scalars = Scalars(basis, component)
    if scalars.dim != 1:
        raise ValueError("basis is 2D, and spacetime needs a 1D one; use snapshots or animate.")
    shown = spread_frames(solution, _MOST_ROWS)
    if len(shown) < 2:
        raise ValueError("solution has one time, and spacetime needs two or more; use snapshots.")
    t, values = np.array([t for t, _ in shown]), np.array([scalars(u) for _, u in shown])
    colours = (values[:, 1:] + values[:, :-1]) / 2
    colours[:, scalars.breaks - 1] = np.nan
    t_edges = np.concatenate([t[:1], (t[1:] + t[:-1]) / 2, t[-1:]])
    ax = new_axes(ax)
    image = ax.pcolormesh(scalars.x, t_edges, colours, **({"rasterized": True} | style))
    ax.figure.colorbar(image, ax=ax, label=scalars.label)
    ax.set(xlabel="x", ylabel="t")
    return ax


def convergence(table: Convergence, *, rates: Any = None, ax: Any = None, **style: Any) -> Any:
    """Draw errors against sizes on logarithmic axes, and return the axes.

    Each of `rates` gets a reference slope; the default is the last observed rate, to one decimal.
    `style` goes to Matplotlib's `loglog`.
    """
    pyplot()
    if not isinstance(table, Convergence):
        raise TypeError(f"table is {brief(table)}; pass Convergence(sizes, errors).")
    sizes, errors = table.sizes[table.errors > 0], table.errors[table.errors > 0]
    if sizes.size == 0:
        raise ValueError("table has only errors of zero, which logarithmic axes cannot show.")
    if rates is None:
        rates = np.round(table.rates[np.isfinite(table.rates)][-1:], 1)
    slopes = as_vector("rates", rates, None)
    ax = new_axes(ax)
    (curve,) = ax.loglog(sizes, errors, **{"marker": "o", **style})
    h = 1 / sizes if table._counts else sizes
    finest = np.argsort(h)[: max(2, len(h) // 2 + 1)]
    for rate in slopes:
        power = (h[finest] / h.min()) ** rate
        reference = 0.5 * (errors[finest] / power).min() * power
        draw_slope(ax, sizes[finest], reference, f"rate {rate:g}", curve.get_color())
    tick_sizes(ax)
    ax.set(xlabel="N" if table._counts else "h", ylabel="error")
    show_legend(ax)
    return ax


def animate(basis: Any, solution: Any, *, ax: Any = None, component: int | None = None) -> Any:
    """A Matplotlib `FuncAnimation` with a frame for each time, on a fixed scale."""
    pyplot()
    from matplotlib.animation import FuncAnimation

    scalars, shown = Scalars(basis, component), all_frames(solution)
    low, high = finite_range(scalars(u) for _, u in shown)
    ax, first = new_axes(ax), scalars(shown[0][1])
    if scalars.dim == 1:
        (artist,) = ax.plot(scalars.broken(scalars.x), scalars.broken(first))
        margin = 0.05 * (high - low)
        ax.set(xlabel="x", ylabel=scalars.label, ylim=(low - margin, high + margin))
    else:
        artist = draw_plane(ax, scalars, first, {"vmin": low, "vmax": high})
        ax.figure.colorbar(artist, ax=ax, label=scalars.label)

    def show(frame: tuple[float, Any]) -> tuple:
        values = scalars(frame[1])
        if scalars.dim == 1:
            artist.set_ydata(scalars.broken(values))
        else:
            artist.set_array(on_triangles(scalars, values))
        ax.set_title(f"t = {frame[0]:g}")
        return (artist,)

    # A subfigure cannot be animated, only the figure that it is part of.
    return FuncAnimation(ax.figure.figure, show, frames=shown, interval=80, cache_frame_data=False)


def _choose(result: Any, times: Any, most: int) -> list:
    if is_series(result):
        return spread_frames(result, most) if times is None else frames_at(result, times)
    if times is not None:
        raise ValueError("times is given, but result is one vector; pass a Solution, or no times.")
    return [(None, result)]
