"""A Cloud-Optimised GeoTIFF of one variable, with a band for each hour or day."""

import tempfile
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from casper.errors import BadInput, CasperError
from casper.exports.frames import Selection

FORMAT_VERSION = 1
MAX_BANDS = 1000
MAX_VALUES = 500_000_000


def write_geotiff(selection: Selection, path: Path) -> None:
    """Write the selection on the grid's own projection, so every pixel is one cell and nothing is resampled."""
    grid = selection.period.domain.grid
    if selection.count > MAX_BANDS or selection.count * grid.rows * grid.columns > MAX_VALUES:
        raise BadInput(
            f"{selection.count} bands of {grid.rows} x {grid.columns} cells are past the limits of one GeoTIFF: "
            f"{MAX_BANDS} bands and {MAX_VALUES:,} values. Give fewer days, or use --daily."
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
        file.update_tags(casper_format="geotiff", format_version=FORMAT_VERSION, **about, **selection.period.provenance)
        for band, frame in enumerate(selection.frames(), 1):
            file.write(frame.fields[name][::-1], band)
            file.update_tags(band, **frame.about)
            file.set_band_unit(band, selection.units(name))
            partial = "" if frame.about.get("complete", True) else f" (partial: {frame.about['hours']} hours)"
            file.set_band_description(band, f"{name} {next(iter(frame.about.values()))}{partial}")
