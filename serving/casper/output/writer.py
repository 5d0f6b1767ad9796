"""Writing the NetCDF file of one day."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from casper.dates import HOUR, midnight
from casper.errors import CasperError
from casper.files.netcdf import create_netcdf
from casper.geo.domain import Domain, write_domain
from casper.output.chunks import Chunk, checksum, chunk_shape
from casper.output.record import Record
from casper.physics.levels import SIGMA, TOP_PA
from casper.variables import LEVEL_LABELS_HPA, LEVELS, ON_LEVELS, VARIABLES, Array

_FILL = -32768
_HEIGHTS = dict.fromkeys(("tas", "hurs"), ("height", 2.0)) | dict.fromkeys(("uas", "vas"), ("wind_height", 10.0))
_REFERENCE = (
    "Marey et al., Less is more: error-distance scaling relation for data-efficient kilometer-scale downscaling of "
    "extreme heat"
)


def variables_in(record: Record) -> list[str]:
    absent = [*(record.left_out or "").split(), *(ON_LEVELS if record.content == "surface" else ())]
    absent += [] if record.uncertainty_against else ["tas_uncertainty"]
    return [name for name in VARIABLES if name not in absent]


def start_day(
    record: Record,
    domain: Domain,
    hours: Sequence[datetime],
    clouds: tuple[Array, Array | None],
    distances: Array,
    source_orog: Array,
    path: Path,
) -> None:
    """Write all but the fields. `clouds` are the day's (hour, 2) and the model's training cloud, if it has one."""
    with create_netcdf(path) as file:
        file.setncatts(
            {
                "Conventions": "CF-1.8",
                "title": f"CASPER downscaled weather for {domain.name} on {record.date}",
                "source": f"CASPER {record.software_version}, model {record.model_id}, forcing {record.forcing}",
                "history": f"{record.date_created:%Y-%m-%dT%H:%M:%SZ} written by CASPER",
                "references": _REFERENCE,
            }
            | record.to_attributes()
        )
        _write_times(file, hours)
        write_domain(file, domain)
        _write_source_terrain(file, source_orog)
        _write_climate(file, *clouds, distances)
        if record.content == "all":
            _write_levels(file)
        for name in variables_in(record):
            _define_field(file, name, chunk_shape(len(hours), *domain.grid.shape))


def write_fields(path: Path, chunks: Iterable[Chunk]) -> None:
    """Store chunks that are already compressed, then each variable's checksum."""
    sums: Counter[str] = Counter()
    total = 0
    try:
        with h5py.File(path, "r+") as file:
            variables = {name: file[name] for name in VARIABLES if name in file}
            hours = len(file["time"])
            for variable in variables.values():
                variable.resize(hours, axis=0)
            for chunk in chunks:
                variables[chunk.variable].id.write_direct_chunk(chunk.offset, chunk.data)
                sums[chunk.variable] += checksum(chunk.offset, chunk.data)
                total += chunk.total
            for name, variable in variables.items():
                variable.attrs["chunk_crc32"] = np.bytes_(f"{sums[name] % 2**32:08x}")
            mean = total * VARIABLES["correction_weight"].step / variables["correction_weight"].size
            file.attrs.modify("mean_correction_weight", [mean])
    except (OSError, RuntimeError) as error:
        raise CasperError(f"{path}: could not be written, and nothing was published: {error}") from error


def _add(file: Any, name: str, dimensions: tuple[str, ...], values: Any, **attributes: Any) -> None:
    values = np.asarray(values)
    variable = file.createVariable(name, values.dtype, dimensions, chunksizes=[24] if "time" in dimensions else None)
    variable.setncatts(attributes)
    variable[...] = values


def _write_times(file: Any, hours: Sequence[datetime]) -> None:
    """The record dimension, which is what NCO joins and averages along. It converts each day's units as it does so."""
    start = midnight(hours[0].date())
    file.createDimension("time", None)
    axis = {"standard_name": "time", "long_name": "time (UTC)", "axis": "T", "calendar": "standard"}
    _add(file, "time", ("time",), [(hour - start) / HOUR for hour in hours], units=f"hours since {start}", **axis)


def _write_source_terrain(file: Any, metres: Array) -> None:
    """With `source_tas`, it gives the physical baseline."""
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


def _write_climate(file: Any, day: Array, training: Array | None, distances: Array) -> None:
    _add(file, "climate_distance", ("time",), distances, long_name="distance from the training climate", units="1")
    clouds = [("source_mean", "time", day, "of the forcing")]
    if training is not None:
        file.createDimension("training_hour", len(training))
        clouds.append(("training_mean", "training_hour", training, "of each training hour"))
    for prefix, dimension, cloud, whose in clouds:
        for name, values in zip(("tas", "hurs"), cloud.astype("f4").T, strict=True):
            text = f"domain-mean {VARIABLES[name].long_name} {whose}"
            _add(file, f"{prefix}_{name}", (dimension,), values, long_name=text, units=VARIABLES[name].units)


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
