"""Opening a GeoTIFF, or one map of a NetCDF file."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from casper.errors import BadInput
from casper.files.netcdf import SIGNATURES, open_netcdf
from casper.files.opening import file_and_part, head_of
from casper.geo.maps.raster import Axes, Raster
from casper.physics.units import KILOMETRES
from casper.threads import ignoring

_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_NORTHING = ("y", "lat", "latitude", "northing", "degrees_north", "projection_y_coordinate")

Files = Sequence[str | Path]
"""The tiles of one map."""


@contextmanager
def open_rasters(files: Files, hints: Sequence[str]) -> Iterator[list[Raster]]:
    with ExitStack() as stack:
        yield [stack.enter_context(open_raster(file, hints)) for file in files]


@contextmanager
def open_raster(name: str | Path, hints: Sequence[str] = ()) -> Iterator[Raster]:
    """Open `FILE` or `FILE:VARIABLE`. Among the maps of a NetCDF file, the one with a hint in its name is taken."""
    (path, variable), axes = file_and_part(Path(name)), Axes()
    if not path.is_file():
        raise BadInput(f"{path}: no such file.")
    if (head := head_of(path, 4)) in _TIFF_SIGNATURES:
        address, driver = str(path.absolute()), "GTiff"
    elif head in SIGNATURES:
        variable, axes = _choose_variable(path, variable, hints)
        address, driver = f'NETCDF:"{path.absolute()}":{variable}', "netCDF"
    else:
        raise BadInput(f"{path}: is neither GeoTIFF nor NetCDF.")
    with rasterio.Env(GTIFF_REPORT_COMPD_CS=True):
        try:
            with ignoring(NotGeoreferencedWarning):
                dataset = rasterio.open(address, driver=driver)
        except RasterioError as error:
            raise BadInput(f"{path}: is cut off or damaged ({error}).") from error
        with dataset:
            yield Raster(dataset, str(name), axes)


def _choose_variable(path: Path, named: str, hints: Sequence[str]) -> tuple[str, Axes]:
    with open_netcdf(path) as file:
        maps = [name for name, variable in file.variables.items() if variable.ndim >= 2]
        coordinates = ("lat", "lon", "latitude", "longitude", "bnds", "bounds")
        maps = [name for name in maps if not name.lower().endswith(coordinates)] or maps
        labels = {name: f"{name} {getattr(file[name], 'standard_name', '')}".lower() for name in maps}
        likely = [name for name in maps if len(maps) == 1 or any(hint in labels[name] for hint in hints)]
        if not (named in maps or (not named and len(likely) == 1)):
            raise BadInput(f"{path}: holds the maps {', '.join(maps) or 'none'}. Name one, as in {path}:VARIABLE.")
        return named or likely[0], _axes(file, file[named or likely[0]].dimensions[-1])


def _axes(file: Any, last: str) -> Axes:
    axis: Any = file.variables.get(last)
    name, role, units, meaning = (
        str(getattr(axis, k, last)).lower() for k in ("name", "axis", "units", "standard_name")
    )
    in_km = units in KILOMETRES.split() and len(axis) > 1
    step_m = 1000 * abs(float(axis[-1] - axis[0])) / (len(axis) - 1) if in_km else None
    return Axes(not {name, role, units, meaning}.isdisjoint(_NORTHING), step_m)
