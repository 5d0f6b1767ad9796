"""A Cloud-Optimised GeoTIFF of one variable, with a band for each hour, day or event."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from casper.errors import BadInput, CasperError
from casper.exports.frames import Frames, as_text, frames_of
from casper.exports.selection import Selection

MAX_BANDS = 1000
MAX_VALUES = 500_000_000


def write_geotiff(selection: Selection, path: Path) -> None:
    """Write the selection on the grid's own projection, so every pixel is one cell and nothing is resampled."""
    grid = selection.period.domain.grid
    if selection.count > MAX_BANDS or selection.count * grid.rows * grid.columns > MAX_VALUES:
        raise BadInput(
            f"{selection.count} bands of {grid.rows} x {grid.columns} cells are past the limits of one GeoTIFF: "
            f"{MAX_BANDS} bands and {MAX_VALUES:,} values. Give fewer days, or use --daily or --summary."
        )
    with tempfile.TemporaryDirectory(prefix="casper-") as folder:
        try:
            _write_bands(selection, plain := Path(folder, "plain.tif"))
            # Nearest-neighbour overviews keep a yes-or-no index at yes or no.
            options = {"compress": "deflate", "predictor": "yes", "blocksize": 256, "resampling": "nearest"}
            rasterio.shutil.copy(plain, path, driver="COG", bigtiff="if_safer", **options)
        except (RasterioError, CPLE_BaseError) as error:
            raise CasperError(f"{path.parent}: the GeoTIFF could not be written ({error}).") from error


def _write_bands(selection: Selection, path: Path) -> None:
    grid, (name,) = selection.period.domain.grid, selection.names
    west, north = grid.x0 - grid.dx / 2, grid.y[-1] + grid.dy / 2
    layout = {"width": grid.columns, "height": grid.rows, "count": selection.count, "interleave": "band", "tiled": True}
    place = {"crs": grid.projection.proj_string, "transform": rasterio.Affine(grid.dx, 0, west, 0, -grid.dy, north)}
    with rasterio.open(path, "w", driver="GTiff", dtype="float32", nodata=np.nan, **layout, **place) as file:
        about = {"variable": name, "long_name": selection.label(name), "time_zone": selection.criteria.zone.key}
        version = selection.format_version
        file.update_tags(casper_format="geotiff", format_version=version, **about, **selection.period.provenance)
        bands = ((frames, step) for frames in frames_of(selection) for step in range(len(frames.fields[name])))
        for band, (frames, step) in enumerate(bands, 1):
            tags = _tags(frames, name, step)
            file.write(frames.fields[name][step, ::-1], band)
            file.update_tags(band, **{key: as_text(value) for key, value in tags.items()})
            file.set_band_unit(band, selection.units(name))
            file.set_band_description(band, _description(name, tags))


def _tags(frames: Frames, name: str, step: int) -> dict[str, Any]:
    tags = {key: column[step] for key, column in frames.about.items()} | frames.notes
    if (marks := frames.marks.get(name)) is None:
        return tags
    return tags | {"cells_at_least": int((marks[step] > 0).sum()), "cells_at_most": int((marks[step] < 0).sum())}


def _description(name: str, tags: dict[str, Any]) -> str:
    """Name a band with all that a reader must know, since a GIS shows this and hides the tags."""
    when = " to ".join(
        as_text(tags[key]) for key in ("time_utc", "local_date", "first_date", "last_date") if key in tags
    )
    notes = [
        f"at {side} this in {count} cells" for side in ("least", "most") if (count := tags.get(f"cells_at_{side}"))
    ]
    if "hours" in tags and not tags["complete"]:
        notes = [f"partial: {tags['hours']} hours"]
    notes += ["clear sky"] * (tags.get("sunlight") == "clear sky")
    notes += [f"scenario of {tags['warming_k']:+g} K"] if "warming_k" in tags else []
    return f"{name} {when} ({'; '.join(notes)})" if notes else f"{name} {when}"
