"""Town names on a picture of a grid."""

from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from casper.geo.gazetteer import towns_in
from casper.geo.grid import Grid

_MOST = 9
# Half the room that a letter needs, and the room between lines, as shares of the map's longer side.
_HALF_LETTER, _LINE = 0.009, 0.07


def name_towns(panels: list[Axes], grid: Grid) -> None:
    """The largest towns whose names fit. The panels' axes are kilometres from the south-west corner."""
    dy, dx = (metres / 1000 for metres in grid.spacing_m)
    width, height = dx * grid.columns, dy * grid.rows
    side, placed = max(width, height), list[tuple[float, float, float]]()
    halo = [withStroke(linewidth=2, foreground="white")]
    for town in towns_in(grid):
        row, column = grid.locate(town.lat, town.lon)
        x, y, half = float(column + 0.5) * dx, float(row + 0.5) * dy, side * _HALF_LETTER * len(town.name)
        middle = min(max(x, half), width - half)
        crowded = any(abs(middle - x0) < half + half0 and abs(y - y0) < side * _LINE for x0, y0, half0 in placed)
        if crowded or y > height - side * _LINE / 2:
            continue
        for axes in panels:
            axes.plot(x, y, "o", color="black", markeredgecolor="white", markersize=3.5, scalex=False, scaley=False)
            text = axes.annotate(town.name, (middle, y), (0, 3), textcoords="offset points", ha="center", va="bottom")
            text.set(fontsize=7.5, path_effects=halo, parse_math=False, in_layout=False)
        placed.append((middle, y, half))
        if len(placed) == _MOST:
            return
