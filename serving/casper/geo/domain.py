"""A domain: a named grid with its terrain and land use, and the file that holds one."""

import json
import re
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from casper.errors import BadInput
from casper.files.netcdf import create_netcdf
from casper.geo.grid import Grid
from casper.geo.landuse import CLASSES, typical_built
from casper.geo.layout import Layout, map_axes, read_layout
from casper.physics.units import scale_of
from casper.variables import Array

FORMAT_VERSION = 2
BUILT = "built_fraction"
MAX_CELLS = 4_000_000
MIN_SIDE = 4
NAME_PATTERN = r"[a-z0-9][a-z0-9._-]{0,63}"


@dataclass(frozen=True, eq=False)
class Domain:
    """`orog` (m), `landuse` (codes of `landuse.CLASSES`) and `built` are (row, column).

    `built` is the share of each cell under roofs and paving, from 0 to 1, or None if no map told it.
    """

    name: str
    grid: Grid
    orog: Array
    landuse: Array
    credit: str = ""
    built: Array | None = None

    @property
    def built_share(self) -> Array:
        """`built`, or else what is typical of each cell's land use."""
        return typical_built(self.landuse) if self.built is None else self.built

    def crop(self, rows: slice, columns: slice) -> "Domain":
        grid, built = self.grid.crop(rows, columns), None if self.built is None else self.built[rows, columns]
        return Domain(self.name, grid, self.orog[rows, columns], self.landuse[rows, columns], self.credit, built)

    def checked(self, origin: object) -> "Domain":
        check_name(self.name, origin)
        check_size(*self.grid.shape, origin)
        if not self.orog.shape == self.landuse.shape == self.grid.shape:
            raise BadInput(f"{origin}: its terrain and land use do not have the shape of its grid.")
        if not ((self.orog > -500) & (self.orog < 9000)).all():
            raise BadInput(
                f"{origin}: its terrain has missing values (was it masked?), or heights outside -500 to 9000 m."
            )
        if not np.isin(self.landuse, list(CLASSES)).all():
            raise BadInput(f"{origin}: its land use has missing values, or is not all classes 1 to {len(CLASSES)}.")
        if self.built_share.shape != self.grid.shape or not (abs(self.built_share - 0.5) <= 0.5).all():
            raise BadInput(f"{origin}: its built-up fraction has missing values, or is not from 0 to 1 in every cell.")
        return self


def check_name(name: str, origin: object) -> str:
    """A domain's name becomes part of paths and keys."""
    if not re.fullmatch(NAME_PATTERN, name):
        raise BadInput(f"{origin}: the domain name {name!r} must be 1 to 64 of a-z, 0-9, dot, dash and underscore.")
    return name


def check_size(rows: int, columns: int, origin: object) -> None:
    if rows * columns > MAX_CELLS or min(rows, columns) < MIN_SIDE:
        raise BadInput(
            f"{origin}: a grid of {rows} x {columns} is outside the limits: "
            f"at least {MIN_SIDE} cells a side, and at most {MAX_CELLS:,} cells."
        )


def save_domain(domain: Domain, path: Path) -> None:
    with create_netcdf(path) as file:
        file.setncatts({"Conventions": "CF-1.8", "title": f"CASPER domain {domain.name}"})
        file.setncatts({"casper_format": "domain", "format_version": np.int32(FORMAT_VERSION)})
        write_domain(file, domain, with_lat_lon=False)


def write_domain(file: Any, domain: Domain, with_lat_lon: bool = True) -> None:
    """Add the grid, the terrain, the land use and the built-up fraction to an open NetCDF file."""
    grid = domain.grid
    file.setncatts({"domain": domain.name, "domain_credit": domain.credit, "domain_grid": json.dumps(asdict(grid))})
    file.createVariable("crs", "i4").setncatts(grid.projection.cf_attributes())
    for axis, values, angle, towards in (("y", grid.y, "latitude", "north"), ("x", grid.x, "longitude", "east")):
        file.createDimension(axis, len(values))
        name, units = f"projection_{axis}_coordinate", "m"
        if grid.projection.kind == "latlon":
            name, units = angle, f"degrees_{towards}"
        variable = file.createVariable(axis, "f8", (axis,))
        variable.setncatts({"standard_name": name, "long_name": name, "units": units, "axis": axis.upper()})
        variable[:] = values

    def add(name: str, values: Array, **attributes: Any) -> None:
        variable = file.createVariable(name, values.dtype, ("y", "x"), zlib=True, complevel=1)
        variable.setncatts(attributes)
        variable[:] = values

    placed = {"grid_mapping": "crs"}
    if with_lat_lon:
        placed["coordinates"] = "lat lon"
        lat, lon = (values.astype("f4") for values in grid.lat_lon())
        add("lat", lat, standard_name="latitude", long_name="latitude", units="degrees_north", bounds="lat_bnds")
        add("lon", lon, standard_name="longitude", long_name="longitude", units="degrees_east", bounds="lon_bnds")
        file.createDimension("corner", 4)
        for name, corners in zip(("lat_bnds", "lon_bnds"), grid.corners(), strict=True):
            file.createVariable(name, "f4", ("y", "x", "corner"), zlib=True, complevel=1)[:] = corners
    add("orog", domain.orog.astype("f4"), standard_name="surface_altitude", long_name="terrain", units="m", **placed)
    flags = {"flag_values": np.array(list(CLASSES), "i1"), "flag_meanings": " ".join(c.name for c in CLASSES.values())}
    add("landuse", domain.landuse.astype("i1"), long_name="land-use class", **flags, **placed)
    if domain.built is not None:
        add(BUILT, domain.built.astype("f4"), long_name="share of the cell that is built up", units="1", **placed)


def read_domain(file: Any, origin: object) -> Domain:
    """The domain of an open file that `write_domain` wrote to: a domain file, or a published day."""
    layout = domain_layout(file, origin)
    orog, landuse = (layout.read(file[name], origin) for name in ("orog", "landuse"))
    orog = orog * np.float32(scale_of(getattr(file["orog"], "units", "m"), "height", f"{origin}: orog"))
    # Packing by another tool can push the ends of the range a little outside it.
    built = layout.read(file[BUILT], origin).round(2) if BUILT in file.variables else None
    name, credit = str(getattr(file, "domain", "")), getattr(file, "domain_credit", "")
    domain = Domain(name, layout.grid, orog, landuse, credit, built)
    return replace(domain.checked(origin), landuse=landuse.astype(np.uint8))


def domain_layout(file: Any, origin: object) -> Layout:
    try:
        axes = map_axes(file, origin)
        check_size(len(file.dimensions[axes[0]]), len(file.dimensions[axes[1]]), origin)
        return read_layout(file, axes, origin)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise BadInput(f"{origin}: does not describe a CASPER domain in full ({error}).") from error
