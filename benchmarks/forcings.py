"""The starter's cases under other forcing, and HRRR as an independent truth."""

import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import eccodes
import netCDF4
import numpy as np

from casper.geo.domain import Domain
from casper.geo.landuse import to_classes
from casper.inputs.column import WEATHER_INPUTS, Columns, columns_of
from casper.inputs.readings import Readings, take_readings
from casper.inputs.regrid import STRIDE, Bilinear
from casper.models.manifest import Channels
from casper.physics.humidity import saturation_pressure_pa, vapour_pressure_pa
from casper.sources.grib.record import scan
from casper.sources.locate import open_source
from casper.sources.source import Window
from casper.variables import Array, Named, as_variables, unstacked
from casper_training.data.dataset import TARGETS, Dataset, Hour, Index
from casper_training.data.degraded import AVERAGED, averaged, cell_means

_HRRR_CELLS = 11


@dataclass(frozen=True, eq=False)
class InMemory(Dataset):
    """For each time, its weather inputs and its truth."""

    pairs: dict[datetime, tuple[Named, Named]]

    def read(self, index: int, needed: Iterable[str] = (), degraded: bool = False) -> tuple[Named, Named]:
        return self.pairs[self.hours[index].time]


def with_forcing(dataset: Dataset, source: Path, change: Callable[[Window], Window]) -> Dataset:
    """The dataset's hours that the changed forcing still covers."""
    coarse: dict[datetime, Named] = {}
    for day in sorted({time.date() for time in dataset.times}):
        readings = take_readings(open_source(source), day, dataset.domain.grid, True, "column", context=True)
        if (changed := readings.changed(change)).hours:
            coarse |= _on_blocks(columns_of(changed, dataset.domain, list(WEATHER_INPUTS)), dataset.domain)
    pairs = {t: (coarse[t], dataset.read(i)[1]) for i, t in enumerate(dataset.times) if t in coarse}
    return InMemory(**vars(dataset) | {"hours": [hour for hour in dataset.hours if hour.time in pairs]}, pairs=pairs)


def hrrr(folder: Path) -> Dataset:
    """HRRR's own 3 km fields as the truth, and their means over 33 km as the forcing. It has no levels."""
    first, source = min(folder.glob("*.grib2")), open_source(folder)
    whole = scan(first)[0][0].layout.grid
    rows, columns = (slice(0, size // _HRRR_CELLS * _HRRR_CELLS) for size in whole.shape)
    times = source.times(datetime.min, datetime.max, "surface")
    window = source.read(times, whole.crop(*(slice(1, size - 1) for size in whole.shape)), "surface")
    fields = {name: values[:, rows, columns] for name, values in window.fields.items()}
    landuse = to_classes(_vegetation(first).reshape(whole.shape)[rows, columns], "MODIS", first)
    domain = Domain("boise", whole.crop(rows, columns), fields["orog"][0], landuse)
    cell_m = _HRRR_CELLS * whole.dx
    means = cell_means(np.stack([fields[name] for name in AVERAGED], 1), domain.grid, cell_m)
    forcing = averaged(times, means, domain, cell_m)
    coarse = _on_blocks(columns_of(Readings(times, forcing, forcing, forcing), domain, list(WEATHER_INPUTS)), domain)
    targets = np.stack([fields.get(name, np.full_like(fields["tas"], np.nan)) for name in TARGETS], 1)
    hours = [Hour(time=time, climate=(0, 0), wind=(0, 0)) for time in times]
    pairs = {time: (coarse[time], as_variables(target, TARGETS)) for time, target in zip(times, targets, strict=True)}
    channels = Channels(coarse=list(WEATHER_INPUTS), static=[], fields=TARGETS)
    return InMemory(
        folder, domain, Index(channels=channels, rim=0, forcings=["hrrr"], hours=hours, left_out={}), 0, hours, pairs
    )


def warmed(source: Path, out: Path, kelvin: float) -> Path:
    """A copy with every temperature raised, and the specific humidity that keeps relative humidity as it was."""
    shutil.copytree(source, out, copy_function=shutil.copyfile)
    for path in out.rglob("air.*.nc"):
        with netCDF4.Dataset(path, "a") as air:
            before = air["air"][:]
            air["air"][:] = before + kelvin
            if "level" in air.variables:
                pressure_pa = 100 * air["level"][:][:, None, None]
                with netCDF4.Dataset(path.with_name(path.name.replace("air", "shum")), "a") as shum:
                    growth = saturation_pressure_pa(before + kelvin) / saturation_pressure_pa(before)
                    vapour_pa = vapour_pressure_pa(shum["shum"][:], pressure_pa) * growth
                    shum["shum"][:] = 0.622 * vapour_pa / (pressure_pa - 0.378 * vapour_pa)
    return out


def _on_blocks(columns: Columns, domain: Domain) -> dict[datetime, Named]:
    regrid = Bilinear.between(columns.grid, domain.grid.coarsen(STRIDE))
    return {
        hour: unstacked(regrid(values), columns.names)
        for hour, values in zip(columns.hours, columns.values, strict=True)
    }


def _vegetation(path: Path) -> Array:
    with path.open("rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            if eccodes.codes_get(handle, "shortName") == "vgtyp":
                return eccodes.codes_get_values(handle)
    raise SystemExit(f"{path} has no vegetation type.")
