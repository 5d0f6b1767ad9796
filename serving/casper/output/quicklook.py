"""Pictures of a grid with its towns named, and the quick-look of a day's warmest hour."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from casper.files.atomic import new_file
from casper.files.netcdf import open_netcdf, read_values
from casper.geo.domain import read_domain
from casper.geo.gazetteer import CREDIT, towns_in
from casper.geo.grid import Grid
from casper.geo.landuse import WATER
from casper.output.reader import read_record
from casper.output.record import Record
from casper.physics.humidity import FREEZING_K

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


def save_quicklook(day: Path, png: Path) -> None:
    record = read_record(day)
    with open_netcdf(day) as file:
        domain = read_domain(file, day)
        warmest = int(np.argmax(file["source_mean_tas"][:]))
        hour = int(file["time"][warmest])
        coarse, fine = (read_values(file[name], warmest) - FREEZING_K for name in ("source_tas", "tas"))
    (dy, dx), water = domain.grid.spacing_m, domain.landuse == WATER
    extent = (0, dx * domain.grid.columns / 1000, 0, dy * domain.grid.rows / 1000)
    low, high = np.percentile(fine if water.all() else fine[~water], [1, 99.95])
    figure = Figure(figsize=(10, 5), layout="compressed")
    panels = figure.subplots(1, 2, sharey=True)
    titles = ("Forcing, interpolated", f"Downscaled to {dy / 1000:.2g} km")
    for axes, celsius, title in zip(panels, (coarse, fine), titles, strict=True):
        image = axes.imshow(celsius, origin="lower", extent=extent, cmap="YlOrRd", vmin=low, vmax=high)
        if 0 < water.mean() < 1:
            axes.contour(water, [0.5], origin="lower", extent=extent, colors="#12395c", linewidths=0.4)
        axes.set(title=title, xlabel="km")
    panels[0].set_ylabel("km")
    name_towns(list(panels), domain.grid)
    figure.supxlabel(CREDIT, fontsize=7, color="0.35")
    figure.colorbar(image, ax=panels, label="2 m temperature (°C)", extend="both")
    scenario = f", scenario of {record.warming_k:+g} K" if record.warming_k else ""
    figure.suptitle(
        f"{record.domain}, {record.date} {hour:02}:00 UTC{scenario}\n{_provenance(record)}", parse_math=False
    )
    with new_file(png) as staged:
        figure.savefig(staged, format="png", dpi=110)


def _provenance(record: Record) -> str:
    parts = [f"model {record.model_id}", f"{record.forcing} forcing"]
    if (verdict := record.fallback_verdict or record.reliability) != "not_applicable":
        parts.append(f"flagged as {verdict}" if record.flagged else verdict)
    if record.completeness == "partial":
        parts.append(f"{record.hours} of 24 hours")
    return ", ".join(parts)
