"""From the parts of several PSL files to one window."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby

import numpy as np

from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.assemble import Raw, assemble
from casper.sources.narr.archive import SERIES, Archive
from casper.sources.narr.file import Slab
from casper.sources.source import Window


def read_slabs(archive: Archive, names: Iterable[str], times: Sequence[datetime], area: Grid) -> dict[str, list[Slab]]:
    """Each variable's slabs, one from each of its files. Terrain and land mask are left out if they are not there."""
    slabs: dict[str, list[Slab]] = {}
    for name in names:
        series = SERIES[name]
        for file_name, group in groupby(times, key=series.file_name):
            if (slab := archive.slab(name, list(group), area)) is None:
                if series.period:
                    raise BadInput(f"{archive.name}: the variable {series.stem} is missing: no {file_name} is there.")
                continue
            if (slab.levels_pa is not None) != (series.folder == "pressure"):
                raise BadInput(f"{slab.origin}: does not have the levels of a file in PSL's {series.folder} folder.")
            if not series.period:
                slab = replace(slab, values=slab.values.repeat(len(times), axis=0))
            slabs.setdefault(name, []).append(slab)
    return slabs


def to_window(
    slabs: dict[str, list[Slab]], times: Sequence[datetime], notes: Sequence[str], same_levels: bool = True
) -> Window:
    """Without `same_levels`, the levels that the files have in common are taken."""
    every, first = [slab for some in slabs.values() for slab in some], slabs["tas"][0]
    for slab in every:
        if slab.grid == first.grid:
            continue
        if slab.grid.shape != first.grid.shape or first.grid.misplacement_m(*slab.grid.lat_lon()) > 100:
            raise BadInput(f"{slab.origin}: is not on the same grid as {first.origin}.")
    upper = {slab.origin: set(slab.levels_pa) for slab in every if slab.levels_pa is not None}
    levels = sorted(set.intersection(*upper.values()), reverse=True) if upper else []
    origin = next(iter(upper), first.origin)
    for other, own in upper.items():
        if own != upper[origin] and (same_levels or not levels):
            raise BadInput(f"{other}: does not have the same levels as {origin}.")
    raw = {}
    for name, some in slabs.items():
        parts = [one.values if one.levels_pa is None else one.values[np.isin(one.levels_pa, levels)] for one in some]
        origins = [slab.origin for slab in some for _ in range(slab.values.shape[-3])]
        raw[name] = Raw(np.concatenate(parts, axis=-3), origins)
    return assemble(raw, first.grid, times, np.array(levels, np.float32), first.forcing.noting(*notes), origin)
