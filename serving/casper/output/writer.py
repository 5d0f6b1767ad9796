"""Writing the NetCDF file of one day."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from casper.dates import HOUR, midnight
from casper.errors import CasperError
from casper.files.netcdf import create_netcdf
from casper.files.ranges import open_hdf5
from casper.geo.domain import Domain
from casper.output.chunks import Chunk, checksum, chunk_shape, pack
from casper.output.record import Record
from casper.output.template import Template
from casper.variables import VARIABLES, Array, Named

_REFERENCE = (
    "Marey et al., Less is more: error-distance scaling relation for data-efficient kilometer-scale downscaling of "
    "extreme heat"
)


@dataclass(frozen=True, eq=False)
class Header:
    """All of a day but its fields, which are `names`. `training_sample` is empty for a model that learned nothing."""

    record: Record
    domain: Domain
    names: Sequence[str]
    hours: Sequence[datetime]
    climate_sample: Array
    training_sample: Array
    distances: Array
    source_orog: Array

    @property
    def shared(self) -> Template:
        """The part that a run's days have in common."""
        maps = (values.astype("f4").tobytes() for values in (self.source_orog, self.training_sample))
        return Template(self.domain, tuple(self.names), chunk_shape(len(self.hours), *self.domain.grid.shape), *maps)

    def packed(self, fields: Named) -> Named:
        return {name: pack(name, fields[name]) for name in self.names}

    def fill(self, file: Any) -> None:
        """Add what is this day's own to an open file that `shared` defined."""
        record, start = self.record, midnight(self.record.date)
        scenario = f", as a scenario of {record.warming_k:+g} K" if record.warming_k else ""
        file.setncatts(
            {
                "title": f"CASPER downscaled weather for {record.domain} on {record.date}{scenario}",
                "source": f"CASPER {record.software_version}, model {record.model_id}, forcing {record.forcing}",
                "history": f"{record.date_created:%Y-%m-%dT%H:%M:%SZ} written by CASPER",
                "references": _REFERENCE,
            }
            | record.to_attributes()
        )
        file["time"].units = f"hours since {start}"
        file["time"][:] = [(hour - start) / HOUR for hour in self.hours]
        file["climate_distance"][:] = self.distances
        file["source_mean_tas"][:], file["source_mean_hurs"][:] = self.climate_sample.T


def start_day(header: Header, path: Path) -> None:
    """Write all but the fields."""
    with _writing(path):
        path.write_bytes(header.shared.as_bytes())
    with create_netcdf(path, "a") as file:
        header.fill(file)


def write_fields(path: Path, chunks: Iterable[Chunk]) -> float:
    """Store chunks that are already compressed, then each variable's checksum.

    Return `mean_correction_weight`, the one part of the record that only the fields can give.
    """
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
        weight = mean_correction_weight(total, variables["correction_weight"].size)
        file.attrs.modify("mean_correction_weight", [weight])
    return weight


def mean_correction_weight(packed_total: int, count: int) -> float:
    return packed_total * VARIABLES["correction_weight"].step / count


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise CasperError(f"{path}: could not be written, and nothing was published: {error}") from error
