"""A domain: a named grid with its terrain, land use and other map layers, and the file that holds one."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from casper.errors import BadInput
from casper.files.netcdf import create_netcdf
from casper.geo.grid import Grid
from casper.geo.landuse import CLASSES
from casper.geo.layers import MAP_LAYERS
from casper.geo.layout import CellLayout, map_axes, read_layout
from casper.physics.units import scale_of
from casper.variables import Array

FORMAT_VERSION = 2
MAX_CELLS = 4_000_000
MIN_SIDE = 4
NAME_PATTERN = r"[a-z0-9][a-z0-9._-]{0,63}"


@dataclass(frozen=True, eq=False)
class Domain:
    """`orog` (m), `landuse` (codes of `landuse.CLASSES`) and each of `layers` (of `MAP_LAYERS`) are (row, column)."""

    name: str
    grid: Grid
    orog: Array
    landuse: Array
    credit: str = ""
    layers: Mapping[str, Array] = field(default_factory=dict)

    def layer(self, name: str) -> Array:
        """The domain's own map of a layer, or else what is typical of each cell's land use."""
        if name in self.layers:
            return self.layers[name]
        if (typical := MAP_LAYERS[name].typical) is None:
            raise BadInput(f"The domain {self.name} has no map of the {MAP_LAYERS[name].long_name} ({name}).")
        return typical(self.landuse)

    @cached_property
    def fingerprint(self) -> str:
        """A short hash of the maps, which is the same after they were saved and read again."""
        maps = {"orog": self.orog, "landuse": self.landuse}
        maps |= {name: self.layers[name].astype("f4").round(MAP_LAYERS[name].decimals) for name in sorted(self.layers)}
        # Adding 0 gives -0 the bytes of 0.
        content = b"".join(name.encode() + (values + 0).astype("<f4").tobytes() for name, values in maps.items())
        return hashlib.sha256(content).hexdigest()[:16]

    def crop(self, rows: slice, columns: slice) -> "Domain":
        layers = {name: values[rows, columns] for name, values in self.layers.items()}
        grid = self.grid.crop(rows, columns)
        return Domain(self.name, grid, self.orog[rows, columns], self.landuse[rows, columns], self.credit, layers)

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
        for name, values in self.layers.items():
            about = MAP_LAYERS[name]
            if values.shape != self.grid.shape or not ((values >= about.low) & (values <= about.high)).all():
                raise BadInput(
                    f"{origin}: its {about.long_name} has missing values, "
                    f"or is not from {about.low:g} to {about.high:g} in every cell."
                )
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
    """Add the grid and all the maps to an open NetCDF file."""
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
    for name, values in domain.layers.items():
        add(name, values.astype("f4"), long_name=MAP_LAYERS[name].long_name, units=MAP_LAYERS[name].units, **placed)


def read_domain(file: Any, origin: object) -> Domain:
    """The domain of an open file that `write_domain` wrote to: a domain file, or a published day."""
    layout = domain_layout(file, origin)
    orog, landuse = (layout.read(file[name], origin) for name in ("orog", "landuse"))
    orog = orog * np.float32(scale_of(getattr(file["orog"], "units", "m"), "height", f"{origin}: orog"))
    layers = {
        name: layout.read(file[name], origin).round(about.decimals)
        for name, about in MAP_LAYERS.items()
        if name in file.variables
    }
    name, credit = str(getattr(file, "domain", "")), getattr(file, "domain_credit", "")
    domain = Domain(name, layout.grid, orog, landuse, credit, layers)
    return replace(domain.checked(origin), landuse=landuse.astype(np.uint8))


def domain_layout(file: Any, origin: object) -> CellLayout:
    try:
        axes = map_axes(file, origin)
        check_size(len(file.dimensions[axes[0]]), len(file.dimensions[axes[1]]), origin)
        return read_layout(file, axes, origin)
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise BadInput(f"{origin}: does not describe a CASPER domain in full ({error}).") from error
