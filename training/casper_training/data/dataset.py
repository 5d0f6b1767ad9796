"""A dataset on disk: an index, a domain, and one file an hour, read only when it is needed."""

import math
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from casper.errors import BadInput
from casper.files.schema import Strict
from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.geo.locate import open_domain
from casper.inputs.regrid import STRIDE
from casper.inputs.static import Box
from casper.models.bundle import DOMAIN, check_channels
from casper.models.legacy.cards import are_real
from casper.models.manifest import Channels
from casper.variables import (
    FIELDS,
    NEAR_GROUND,
    PREDICTED,
    VARIABLES,
    Array,
    Named,
    as_variables,
    channels_of,
    unstacked,
)
from casper_training.legacy.dataset import with_context

INDEX = "dataset.json"
TARGETS = (*FIELDS, *NEAR_GROUND)

_ABOUT = {channel: VARIABLES[name] for name in (*PREDICTED, *NEAR_GROUND) for channel in channels_of(name)}
# Four times finer than the published packing, so that rounding never shows in a score.
_FINER = 4


class Hour(Strict):
    """`climate` is the forcing's domain-mean 2 m temperature and RH; `wind` its domain-mean wind at level 580."""

    time: datetime
    climate: tuple[float, float]
    wind: tuple[float, float]


class Index(Strict):
    """Inputs cover the whole domain. Targets leave out `rim` cells on each side.

    `real_forcing` is whether no hour's forcing was a stand-in or a scenario. Versions 1 and 2 do not say.
    """

    format_version: int = 3
    channels: Channels
    rim: int = Field(ge=0)
    forcings: list[str]
    real_forcing: bool | None = None
    hours: list[Hour] = Field(min_length=1)
    left_out: dict[str, list[datetime]]


@dataclass(frozen=True, eq=False)
class Dataset:
    folder: Path
    domain: Domain
    index: Index
    rim: int
    hours: Sequence[Hour]

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def real_forcing(self) -> bool:
        return are_real(self.index.forcings) if self.index.real_forcing is None else self.index.real_forcing

    @property
    def times(self) -> list[datetime]:
        return [hour.time for hour in self.hours]

    @property
    def climate_sample(self) -> Array:
        return np.array([hour.climate for hour in self.hours]).reshape(-1, 2)

    @property
    def inner(self) -> tuple[slice, slice]:
        return inner_cells(self.domain, self.rim)

    def subset(self, indices: Sequence[int]) -> "Dataset":
        return replace(self, hours=[self.hours[index] for index in sorted(indices)])

    def read(self, index: int, needed: Iterable[str] = (), degraded: bool = False) -> tuple[Named, Named]:
        """Read an hour's weather inputs (block row, block column), and WRF's variables inside the rim.

        Those of `NEAR_GROUND` are NaN if the dataset has none. `degraded` gives the inputs as a poorer forcing would
        have made them, if the dataset has that. It is an error if an input that is `needed` is not there.
        """
        path, channels = hour_path(self.folder, self.hours[index].time), self.index.channels
        try:
            with np.load(path, allow_pickle=False) as file:
                coarse, packed = file["coarse"], file["fields"]
            if degraded and degraded_path(path).exists():
                coarse = np.load(degraded_path(path), allow_pickle=False)
            weather, (step, offset) = unstacked(coarse, channels.coarse), _packing(channels.fields)
            more = self.rim - self.index.rim
            packed = packed[:, more : packed.shape[1] - more, more : packed.shape[2] - more]
            truth = as_variables(packed * step + offset, channels.fields)
        except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile) as error:
            raise BadInput(f"{path}: is missing or damaged ({error}). Run `casper prepare` again.") from error
        inputs = with_context(weather) if self.index.format_version == 1 else weather
        if absent := [name for name in needed if name not in inputs]:
            raise BadInput(
                f"{self.folder}: lacks the input {absent[0]}, which the model reads. Run `casper prepare` again."
            )
        return inputs, dict.fromkeys(NEAR_GROUND, np.full_like(truth["tas"], np.nan)) | truth


@dataclass(frozen=True)
class OneHour:
    """The weather inputs that `Dataset.read` gives, as a `TileRunner` takes them."""

    weather: Named

    def __len__(self) -> int:
        return 1

    def on_blocks(self, area: Grid, part: Box, hours: slice) -> Named:
        blocks = [slice(span.start // STRIDE, -(-span.stop // STRIDE)) for span in part]
        return {name: values[None, *blocks] for name, values in self.weather.items()}


def open_dataset(folder: Path, rim: int = 0) -> Dataset:
    """Open a dataset. `rim` may widen the rim that the dataset was prepared with."""
    if not (folder / INDEX).is_file():
        raise BadInput(f"{folder}: is not a dataset: it has no {INDEX}. `casper prepare` makes one.")
    index, domain = Index.read(folder / INDEX), open_domain(folder / DOMAIN)
    check_channels(folder / INDEX, index.channels)
    inner_cells(domain, rim := max(rim, index.rim))
    return Dataset(folder, domain, index, rim, index.hours)


def inner_cells(domain: Domain, rim: int) -> tuple[slice, slice]:
    rows, columns = domain.grid.shape
    if not 0 <= 2 * rim <= min(rows, columns) - 8:
        raise BadInput(f"A rim of {rim} cells must leave at least 8 x 8 of the {rows} x {columns} grid.")
    return slice(rim, rows - rim), slice(rim, columns - rim)


def hour_path(folder: Path, time: datetime) -> Path:
    return folder / "hours" / f"{time:%Y%m%d%H}.npz"


def degraded_path(hour: Path) -> Path:
    return hour.with_suffix(".thin.npy")


def is_physical(fields: Array) -> bool:
    return all(
        about.low <= field.min() and field.max() <= about.high
        for about, field in zip(_ABOUT.values(), fields, strict=True)
    )


def write_hour(folder: Path, time: datetime, coarse: Array, fields: Array) -> None:
    path = hour_path(folder, time)
    path.parent.mkdir(exist_ok=True)
    step, offset = _packing(TARGETS)
    np.savez(path, coarse=coarse, fields=np.rint((fields - offset) / step).astype(np.int16))


def _packing(channels: Sequence[str]) -> Array:
    """Give the step and the offset of each channel, as (2, channel, 1, 1)."""
    pairs = [(_ABOUT[name].step / _FINER, _ABOUT[name].offset) for name in channels]
    return np.array(pairs, np.float32).T[..., None, None]


def hold_out(
    dataset: Dataset, fraction: float, seed: int, how: Literal["blocks", "random"] = "blocks", block_hours: int = 24
) -> tuple[Dataset, Dataset]:
    """Split into (kept, held). Blocks are runs of hours, one from each part of the record, since neighbours leak."""
    size, random = len(dataset), np.random.default_rng(seed)
    count = min(max(round(fraction * size), 1), size - 1) if fraction else 0
    if how == "random" or not count:
        held = set(random.permutation(size)[:count].tolist())
    else:
        held, blocks = set(), math.ceil(count / block_hours)
        for part, block in zip(*(np.array_split(np.arange(n), blocks) for n in (size, count)), strict=True):
            start = random.integers(len(part) - len(block) + 1)
            held.update(part[start : start + len(block)].tolist())
    return dataset.subset(sorted(set(range(size)) - held)), dataset.subset(sorted(held))
