"""Where a point on the Earth falls in a grid."""

import numpy as np

from casper.geo.grid import Grid


def nearest_cell(grid: Grid, lat: float, lon: float) -> tuple[int, int] | None:
    """The row and column of the cell that holds the point; None outside the grid."""
    row, column = np.floor(np.array(grid.locate(lat, lon)) + 0.5)
    return (int(row), int(column)) if 0 <= row < grid.rows and 0 <= column < grid.columns else None
