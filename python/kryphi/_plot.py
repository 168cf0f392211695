"""Solutions through Matplotlib, which is optional."""

from typing import Any

import numpy as np

from ._arrays import Array
from ._grid import Grid

# Of one panel, in inches.
PANEL = (5.6, 4.2)
PANELS_IN_ROW = 3

# The left, bottom, width and height of a colour bar, as parts of its panel.
BESIDE_PANEL = (1.04, 0, 0.04, 1)

# A domain keeps its proportions unless it is this many times longer than wide.
LONGEST_TRUE_SHAPE = 8


def new_axes(count: int) -> list[Any]:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Solution.plot needs Matplotlib; write('name.png') does not") from error
    columns = min(count, PANELS_IN_ROW)
    rows = -(-count // columns)
    figure = pyplot.figure(figsize=(PANEL[0] * columns, PANEL[1] * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def cell_edges(nodes: Array) -> Array:
    """Each node shows in its own cell, which ends at the boundary."""
    return np.concatenate([nodes[:1], (nodes[:-1] + nodes[1:]) / 2, nodes[-1:]])


def draw(grid: Grid, fields: dict[str, Array], time: float, ax: Any, style: dict[str, Any]) -> Any:
    panels = 1 if grid.dimension == 1 else len(fields)
    axes = new_axes(panels) if ax is None else list(np.ravel(ax))
    if len(axes) != panels:
        raise ValueError(f"ax holds {len(axes)} Axes, but this picture needs {panels}")
    x_label, y_label = ("x", "y") if grid.symmetry == "none" else ("r", "z")
    title = f"t = {time:g}"
    if grid.dimension == 1:
        for name, values in fields.items():
            axes[0].plot(grid.nodes(), values, **{"label": name, **style})
        axes[0].set(xlabel=x_label, ylabel=next(iter(fields)) if len(fields) == 1 else "", title=title)
        if len(fields) > 1:
            axes[0].legend()
        return axes[0]
    if grid.dimension == 3:
        plane = grid.shape[0] // 2
        fields = {name: values[plane] for name, values in fields.items()}
        title += f", z = {grid.nodes(2)[plane]:g}"
    shorter, longer = sorted(upper - lower for lower, upper, _ in grid.axes[:2])
    for panel, (name, values) in zip(axes, fields.items()):
        mesh = panel.pcolormesh(cell_edges(grid.nodes(0)), cell_edges(grid.nodes(1)), values,
                                **{"rasterized": True, **style})
        panel.figure.colorbar(mesh, cax=panel.inset_axes(BESIDE_PANEL), label=name)
        panel.set(xlabel=x_label, ylabel=y_label, title=title,
                  aspect="equal" if longer <= LONGEST_TRUE_SHAPE * shorter else "auto")
    return axes if panels > 1 else axes[0]
