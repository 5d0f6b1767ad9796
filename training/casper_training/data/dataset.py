"""A dataset on disk: an index, a domain, and one file an hour, read only when it is needed."""

import math
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from casper.errors import BadInput
from casper.files.schema import Strict
from casper.geo.domain import Domain
from casper.geo.locate import open_domain
from casper.inputs.static import static_inputs
from casper.models.bundle import DOMAIN, check_channels
from casper.models.manifest import Channels
from casper.variables import FIELDS, NEAR_GROUND, PREDICTED, VARIABLES, Array, channels_of
from casper_training.legacy.dataset import with_context

INDEX = "dataset.json"
_ABOUT = [VARIABLES[name] for name in PREDICTED for _ in range(channels_of(name).start, channels_of(name).stop)]
_ABOUT += [VARIABLES[name] for name in NEAR_GROUND]
# Four times finer than the published packing, so that rounding never shows in a score.
_STEP = np.array([variable.step / 4 for variable in _ABOUT], np.float32)[:, None, None]
_OFFSET = np.array([variable.offset for variable in _ABOUT], np.float32)[:, None, None]


class Hour(Strict):
    """`climate` is the forcing's domain-mean 2 m temperature and RH; `wind` its domain-mean wind at level 580."""

    time: datetime
    climate: tuple[float, float]
    wind: tuple[float, float]


class Index(Strict):
    """Inputs cover the whole domain. Targets leave out `rim` cells on each side."""

    format_version: int = 2
    channels: Channels
    rim: int = Field(ge=0)
    forcings: list[str]
    hours: list[Hour] = Field(min_length=1)
    left_out: dict[str, list[datetime]]


@dataclass(frozen=True, eq=False)
class Dataset:
    folder: Path
    domain: Domain
    static: Array
    rim: int
    forcings: Sequence[str]
    hours: Sequence[Hour]

    def __len__(self) -> int:
        return len(self.hours)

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

    def read(self, index: int, near_ground: bool = False, degraded: bool = False) -> tuple[Array, Array]:
        """The coarse inputs (channel, block row, block column) and the target (42, inner row, inner column).

        `near_ground` adds those three to the target, as NaN if the dataset has none. `degraded` gives the inputs as a
        poorer forcing would have made them, if the dataset has that.
        """
        path = hour_path(self.folder, self.hours[index].time)
        try:
            with np.load(path, allow_pickle=False) as file:
                coarse, packed = file["coarse"], file["fields"][: None if near_ground else len(FIELDS)]
            if degraded and degraded_path(path).exists():
                coarse = np.load(degraded_path(path), allow_pickle=False)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise BadInput(f"{path}: is missing or damaged ({error}). Run `casper prepare` again.") from error
        more = (packed.shape[1] - self.domain.grid.rows) // 2 + self.rim
        packed = packed[:, more : packed.shape[1] - more, more : packed.shape[2] - more]
        target = packed * _STEP[: len(packed)] + _OFFSET[: len(packed)]
        if near_ground and len(target) == len(FIELDS):
            target = np.pad(target, [(0, len(NEAR_GROUND)), (0, 0), (0, 0)], constant_values=np.nan)
        return with_context(coarse), target


def open_dataset(folder: Path, rim: int = 0) -> Dataset:
    """`rim` may widen the rim that the dataset was prepared with."""
    if not (folder / INDEX).is_file():
        raise BadInput(f"{folder}: is not a dataset: it has no {INDEX}. `casper prepare` makes one.")
    index, domain = Index.read(folder / INDEX), open_domain(folder / DOMAIN)
    check_channels(folder / INDEX, index.channels)
    inner_cells(domain, rim := max(rim, index.rim))
    return Dataset(folder, domain, static_inputs(domain), rim, index.forcings, index.hours)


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
        about.low <= field.min() and field.max() <= about.high for about, field in zip(_ABOUT, fields, strict=True)
    )


def write_hour(folder: Path, time: datetime, coarse: Array, fields: Array) -> None:
    path = hour_path(folder, time)
    path.parent.mkdir(exist_ok=True)
    np.savez(path, coarse=coarse, fields=np.rint((fields - _OFFSET) / _STEP).astype(np.int16))


def hold_out(
    dataset: Dataset, fraction: float, seed: int, how: Literal["blocks", "random"] = "blocks", block_hours: int = 24
) -> tuple[Dataset, Dataset]:
    """(kept, held). Blocks are runs of hours, one from each equal part of the record, since neighbours leak."""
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
