"""The part of a day's file that a run's days share: the maps, and every variable's definition."""

import tempfile
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from casper.files.netcdf import create_netcdf
from casper.geo.domain import Domain, write_domain
from casper.physics.levels import SIGMA, TOP_PA
from casper.variables import LEVEL_LABELS_HPA, LEVELS, ON_LEVELS, VARIABLES, Array

_FILL = -32768
_HEIGHTS = dict.fromkeys(("tas", "hurs"), ("height", 2.0)) | dict.fromkeys(("uas", "vas"), ("wind_height", 10.0))


class Template(NamedTuple):
    """A day's file with no hours yet. The two arrays are held as the bytes of 32-bit floats, so that it has a hash."""

    domain: Domain
    names: tuple[str, ...]
    chunk: tuple[int, int, int]
    source_orog: bytes
    training_sample: bytes

    def define(self, file: Any) -> None:
        file.Conventions = "CF-1.8"
        _define_times(file)
        write_domain(file, self.domain)
        _write_source_terrain(file, np.frombuffer(self.source_orog, "f4").reshape(self.domain.grid.shape))
        _define_climate(file, np.frombuffer(self.training_sample, "f4").reshape(-1, 2))
        if not set(self.names).isdisjoint(ON_LEVELS):
            _write_levels(file)
        for name in self.names:
            _define_field(file, name, self.chunk)

    @lru_cache(maxsize=2)  # noqa: B019 - A flagged day that falls back to the baseline has other variables.
    def as_bytes(self) -> bytes:
        with tempfile.TemporaryDirectory(prefix="casper-") as folder:
            with create_netcdf(path := Path(folder, "day.nc")) as file:
                self.define(file)
            return path.read_bytes()


def _add(file: Any, name: str, dimensions: tuple[str, ...], values: Any, **attributes: Any) -> None:
    values = np.asarray(values)
    variable = file.createVariable(name, values.dtype, dimensions)
    variable.setncatts(attributes)
    variable[...] = values


def _define_series(file: Any, name: str, kind: str, **attributes: Any) -> None:
    file.createVariable(name, kind, ("time",), chunksizes=[24]).setncatts(attributes)


def _define_times(file: Any) -> None:
    """Make time the record dimension, which NCO joins and averages along, converting each day's units."""
    file.createDimension("time", None)
    _define_series(file, "time", "f8", standard_name="time", long_name="time (UTC)", axis="T", calendar="standard")


def _write_source_terrain(file: Any, metres: Array) -> None:
    """Write the forcing's terrain, which with `source_tas` gives the physical baseline."""
    variable = file.createVariable("source_orog", "f4", ("y", "x"), zlib=True, complevel=1, least_significant_digit=1)
    about = {"long_name": "terrain of the forcing, interpolated", "units": "m"}
    variable.setncatts(about | {"grid_mapping": "crs", "coordinates": "lat lon"})
    variable[:] = metres


def _write_levels(file: Any) -> None:
    file.createDimension("lev", LEVELS)
    _add(
        file,
        "lev",
        ("lev",),
        SIGMA,
        standard_name="atmosphere_sigma_coordinate",
        long_name="terrain-following level",
        computed_standard_name="air_pressure",
        formula_terms="sigma: lev ps: ps ptop: ptop",
        units="1",
        positive="down",
        axis="Z",
    )
    _add(file, "ptop", (), TOP_PA, long_name="pressure at the top of the levels", units="Pa")
    _add(
        file,
        "lev_label",
        ("lev",),
        np.array(LEVEL_LABELS_HPA, "f4"),
        long_name="the paper's name of the level",
        units="hPa",
    )


def _define_climate(file: Any, training: Array) -> None:
    _define_series(file, "climate_distance", "f8", long_name="distance from the training climate", units="1")
    if len(training):
        file.createDimension("training_hour", len(training))
    for name, values in zip(("tas", "hurs"), training.T, strict=True):
        mean, units = f"domain-mean {VARIABLES[name].long_name}", VARIABLES[name].units
        _define_series(file, f"source_mean_{name}", "f4", long_name=f"{mean} of the forcing", units=units)
        if len(training):
            text = f"{mean} of each training hour"
            _add(file, f"training_mean_{name}", ("training_hour",), values, long_name=text, units=units)


def _define_field(file: Any, name: str, chunk: tuple[int, int, int]) -> None:
    about = VARIABLES[name]
    height, metres = _HEIGHTS.get(name, ("", 0.0))
    if height and height not in file.variables:
        _add(
            file, height, (), metres, standard_name="height", long_name="height above ground", units="m", positive="up"
        )
    dimensions = ("time", "lev", "y", "x") if name in ON_LEVELS else ("time", "y", "x")
    sizes = (chunk[0], 1, *chunk[1:]) if name in ON_LEVELS else chunk
    variable = file.createVariable(
        name,
        "<i2",
        dimensions,
        zlib=True,
        complevel=1,
        shuffle=True,
        chunksizes=sizes,
        fill_value=_FILL,
        endian="little",
    )
    variable.setncatts(
        ({"standard_name": about.standard_name} if about.standard_name else {})
        | {
            "long_name": about.long_name,
            "units": about.units,
            "scale_factor": np.float32(about.step),
            "add_offset": np.float32(about.offset),
            "grid_mapping": "crs",
            "coordinates": f"{height} lat lon".strip(),
        }
    )
