"""Writing the NetCDF file of one day."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import numpy as np

from casper.dates import HOUR, midnight
from casper.errors import CasperError
from casper.files.netcdf import create_netcdf
from casper.files.ranges import open_hdf5
from casper.geo.domain import Domain
from casper.output.chunks import Chunk, checksum
from casper.output.record import Record
from casper.output.template import template
from casper.variables import ON_LEVELS, VARIABLES, Array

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
    climate_samples: tuple[Array, Array | None],
    distances: Array,
    source_orog: Array,
    path: Path,
) -> None:
    """Write all but the fields. `climate_samples` are the day's, and the model's training hours' if it has any."""
    (climate_sample, training), start = climate_samples, midnight(record.date)
    with _writing(path):
        path.write_bytes(template(domain, variables_in(record), len(hours), source_orog, training))
    with create_netcdf(path, "a") as file:
        file.setncatts(
            {
                "title": f"CASPER downscaled weather for {domain.name} on {record.date}",
                "source": f"CASPER {record.software_version}, model {record.model_id}, forcing {record.forcing}",
                "history": f"{record.date_created:%Y-%m-%dT%H:%M:%SZ} written by CASPER",
                "references": _REFERENCE,
            }
            | record.to_attributes()
        )
        file["time"].units = f"hours since {start}"
        file["time"][:] = [(hour - start) / HOUR for hour in hours]
        file["climate_distance"][:] = distances
        file["source_mean_tas"][:], file["source_mean_hurs"][:] = climate_sample.T


def write_fields(path: Path, chunks: Iterable[Chunk]) -> None:
    """Store chunks that are already compressed, then each variable's checksum."""
    sums: Counter[str] = Counter()
    total = 0
    with _writing(path), open_hdf5(path, "r+") as file:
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


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise CasperError(f"{path}: could not be written, and nothing was published: {error}") from error
