"""The sunlight of GRIB files, whose records say what time they cover."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import partial

import numpy as np

from casper.geo.grid import Grid
from casper.sources.footprint import Footprint, NotCovered, footprint
from casper.sources.grib.record import GribRecord, decode
from casper.sources.sunlight import SunlightRecord, listed_span
from casper.variables import Array


def sunlight_records(records: Iterable[GribRecord], hours: Sequence[datetime], area: Grid) -> list[SunlightRecord]:
    first, last = listed_span(hours)
    near = [record for record in records if first <= record.product.time <= last]
    found, refusals = [], []
    for grid, path in {record.layout.grid: record.path for record in near}.items():
        try:
            read = partial(_read, footprint(grid, area, path))
        except NotCovered as refusal:
            refusals.append(refusal)
            continue
        for record in (record for record in near if record.layout.grid == grid):
            product = record.product
            age = (datetime.max - product.cycle).total_seconds()
            rank = product.preliminary, abs(product.member or 0), age, round(grid.spacing_m[0], -1)
            found.append(SunlightRecord(product.since, product.time, product.is_sum, record.path, read, record, rank))
    if refusals and not found:
        raise refusals[0]
    return found


def _read(needed: Footprint, records: list[GribRecord]) -> tuple[Grid, Array]:
    return needed.grid, np.array([needed.cut(decode(record)) for record in records])
