"""ERA5 that was downloaded partly as GRIB and partly as NetCDF: the GRIB records join the NetCDF files' fields."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import ClassVar

import numpy as np

from casper.geo.grid import Grid
from casper.sources.cf.catalogue import Catalogue
from casper.sources.cf.field import FileField
from casper.sources.cf.files import cf_file
from casper.sources.cf.horizontal_grid import HorizontalGrid
from casper.sources.cf.source import CfSource
from casper.sources.cf.time_axis import TimeAxis
from casper.sources.footprint import Footprint
from casper.sources.grib.catalogue import Catalogue as GribCatalogue
from casper.sources.grib.catalogue import Series
from casper.sources.grib.record import GribRecord, decode
from casper.sources.grib.sunlight import sunlight_records
from casper.sources.source import FIXED, identify_forcing
from casper.sources.sunlight import SunlightRecord
from casper.variables import Array

_ERA5 = ("era5", "era5-land")
Levels = dict[int, GribRecord]


@dataclass(frozen=True, eq=False)
class _GribField(FileField):
    """GRIB records as a CF field, with an entry of `records` for each time. `file` is only named, never opened."""

    records: Sequence[Levels]
    precedence: ClassVar[int] = 0

    def read(self, steps: Sequence[int], levels_pa: Sequence[int], part: Footprint) -> tuple[Array, Array]:
        values = [[part.cut(decode(self.records[step][level])) for step in steps] for level in levels_pa]
        return np.array(values), self.time_axis.preliminary[steps] if self.time_axis else np.zeros(len(steps), bool)


class _Joined(CfSource):
    def __init__(self, catalogue: Catalogue, sunlight: Sequence[GribRecord]) -> None:
        super().__init__(catalogue)
        self._sunlight = sunlight

    def sunlight(self, hours: Sequence[datetime], area: Grid, fetch: bool) -> list[SunlightRecord] | None:
        in_netcdf = super().sunlight(hours, area, fetch)
        return [*sunlight_records(self._sunlight, hours, area), *(in_netcdf or [])] if self._sunlight else in_netcdf


def joined(netcdf: Catalogue, grib: GribCatalogue) -> CfSource | None:
    """Add GRIB fields to a NetCDF catalogue. None unless both are ERA5, since one read never mixes models."""
    # ERA5's sunlight comes from its forecasts, so a NetCDF file of that alone cannot be told from another forecast's.
    in_netcdf = {field.forcing.name for field in netcdf.fields if field.name not in (*FIXED, "rsds")}
    in_grib = {series.model for series in grib.series} | {record.product.model for record in grib.sunlight}
    if not netcdf.fields or not in_grib or not in_netcdf | in_grib <= set(_ERA5):
        return None
    fields = [*(field for series in grib.series for field in _fields(series)), *netcdf.fields]
    return _Joined(replace(netcdf, fields=fields), grib.sunlight)


def _fields(series: Series) -> Iterator[FileField]:
    alike: dict[tuple[object, ...], dict[datetime, Levels]] = defaultdict(dict)
    for time, held in sorted(series.by_time.items()):
        for name in sorted(held.keys() - FIXED):
            alike[name, held[name][min(held[name])].path, *sorted(held[name])][time] = held[name]
    for by_time in alike.values():
        records = list(by_time.values())
        early = np.array([any(record.product.preliminary for record in levels.values()) for levels in records])
        places = np.arange(len(records))[:, None]
        yield _field(
            series, records, TimeAxis(("time",), np.array([*by_time], "M8[m]"), places, early, None, False, "")
        )
    for levels in series.fixed.values():
        yield _field(series, [levels], None)


def _field(series: Series, records: Sequence[Levels], time_axis: TimeAxis | None) -> FileField:
    grid, first = series.grid, records[0][min(records[0])]
    return _GribField(
        name=first.parameter.name,
        file=cf_file(first.path),
        variable=first.parameter.name,
        horizontal=HorizontalGrid(grid, "y", "x", np.arange(grid.rows), np.arange(grid.columns)),
        time_axis=time_axis,
        level_dim=None,
        levels_pa=tuple(records[0]),
        chosen={},
        versions=(),
        member=series.member or 0,
        grid_relative=first.grid_relative,
        forcing=identify_forcing(series.model),
        records=records,
    )
