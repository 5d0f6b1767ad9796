"""A map of a day's warmest hour."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from casper.atomic import new_file
from casper.geo.domain import read_domain
from casper.geo.landuse import WATER
from casper.netcdf import open_netcdf, read_values
from casper.output.reader import read_record
from casper.physics.humidity import FREEZING_K


def save_quicklook(day: Path, png: Path) -> None:
    record = read_record(day)
    with open_netcdf(day) as file:
        domain = read_domain(file, day)
        warmest = int(np.argmax(file["source_mean_tas"][:]))
        hour, celsius = int(file["time"][warmest]), read_values(file["tas"], warmest) - FREEZING_K
    figure = Figure(figsize=(7.2, 6.4), layout="constrained")
    axes = figure.subplots()
    dy, dx = domain.grid.spacing_m
    extent = (0, dx * domain.grid.columns / 1000, 0, dy * domain.grid.rows / 1000)
    low, high = np.percentile(celsius, [0.5, 99.9])
    image = axes.imshow(celsius, origin="lower", extent=extent, cmap="inferno", vmin=low, vmax=high)
    if 0 < (water := domain.landuse == WATER).mean() < 1:
        axes.contour(water, [0.5], origin="lower", extent=extent, colors="white", linewidths=0.3)
    figure.colorbar(image, label="2 m temperature (°C)", shrink=0.8)
    title = f"{record.domain}, {record.date} {hour:02}:00 UTC"
    axes.set(xlabel="km", ylabel="km")
    axes.set_title(
        f"{title}\nmodel {record.model_id}, {record.forcing} forcing, {record.reliability}", parse_math=False
    )
    with new_file(png) as staged:
        figure.savefig(staged, format="png", dpi=110)
