"""Pairing WRF's hours with their forcing."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from pathlib import Path

import numpy as np

from casper.console import log, progress
from casper.dates import hours_of, stamp
from casper.errors import BadInput
from casper.files.atomic import check_replaceable, new_folder
from casper.geo.domain import Domain, save_domain
from casper.geo.grid import Grid
from casper.geo.locate import open_domain
from casper.inputs.column import WEATHER_INPUTS, Columns, columns_of
from casper.inputs.readings import take_readings
from casper.inputs.regrid import STRIDE, Bilinear
from casper.inputs.timeline import day_timeline
from casper.models.bundle import DOMAIN
from casper.models.manifest import Channels
from casper.sources.locate import open_source
from casper.variables import Array, stacked, unstacked
from casper_training.data.dataset import (
    INDEX,
    TARGETS,
    Hour,
    Index,
    degraded_path,
    hour_path,
    inner_cells,
    is_physical,
    write_hour,
)
from casper_training.data.degraded import AVERAGED, FINE_CELL_M, averaged, cell_means, degraded
from casper_training.data.frames import NEAR_MINUTES, Frame, choose_frames, list_run
from casper_training.data.wrfout import read_fields

REASONS = {
    "missing": "missing from the WRF files",
    "duplicated": "in more than one file; the copy furthest into its run was kept",
    "several_near": "with several frames near the hour; the nearest was kept",
    "off_the_hour": f"with frames, but none within {NEAR_MINUTES} minutes of the hour",
    "spin_up": "dropped as spin-up",
    "not_finite": "unfinished, not finite or not physical",
    "no_forcing": "not covered by the source",
}


def prepare_dataset(
    wrf: Path,
    source: str | Path,
    out: Path,
    static: Path | None = None,
    spin_up_hours: int = 0,
    rim: int = 0,
    name: str | None = None,
) -> Index:
    """Write a dataset with every weather input. `static` supplies the maps, and picks one of several nests."""
    check_replaceable(out, INDEX)
    forcing = open_source(source)
    domain, frames = _survey(wrf, static)
    domain = replace(domain, name=name or domain.name).checked("--name")
    inner = inner_cells(domain, rim)
    left_out: dict[str, list[datetime]] = defaultdict(list)
    choices = choose_frames(frames, spin_up_hours, left_out)
    hours, forcings, inputs = [], set(), list(WEATHER_INPUTS)
    with new_folder(out, INDEX, own=("hours",)) as folder:
        for day, group in groupby(progress(list(choices), len(choices), "Preparing"), key=datetime.date):
            covered = day_timeline(forcing, day, "column").covered(hours_of(day))
            if covered:
                readings = take_readings(forcing, day, domain.grid, True, "column", context=True)
                columns = columns_of(readings, domain, inputs, needs_levels=True)
                regrid = Bilinear.between(columns.grid, domain.grid.coarsen(STRIDE))
            means = {}
            for time in group:
                if time not in covered:
                    left_out["no_forcing"].append(time)
                elif (fields := _first_sound(choices[time], domain.grid, inner)) is None:
                    left_out["not_finite"].append(time)
                else:
                    index = covered.index(time)
                    write_hour(folder, time, coarse := regrid(columns.values[index]), fields)
                    east, north = (float(unstacked(coarse, inputs)[name].mean()) for name in ("ua5", "va5"))
                    hours.append(Hour(time=time, climate=columns.climate_sample[index].tolist(), wind=(east, north)))
                    forcings.add(columns.forcing)
                    means[time] = cell_means(stacked(unstacked(fields, TARGETS), AVERAGED), domain.grid, FINE_CELL_M)
            if means:
                fine = averaged(list(means), np.stack(list(means.values())), domain.crop(*inner), FINE_CELL_M)
                _write_degraded(folder, list(means), list(degraded(readings, fine, domain)), domain)
        report = [f"{len(times)} {REASONS[why]} ({_listed(times)})" for why, times in left_out.items()]
        if not hours:
            raise BadInput(f"{wrf}: no hour could be paired with {source}. Hours: {'; '.join(report) or 'none'}.")
        result = Index(
            channels=Channels(coarse=inputs, static=[], fields=list(TARGETS)),
            rim=rim,
            forcings=sorted({one.name for one in forcings}),
            real_forcing=all(one.origin == "real" for one in forcings),
            hours=hours,
            left_out=dict(left_out),
        )
        save_domain(domain, folder / DOMAIN)
        (folder / INDEX).write_text(result.model_dump_json())
    for line in report:
        log.warning("Hours: %s.", line)
    return result


def _write_degraded(folder: Path, times: list[datetime], kinds: list[Columns], domain: Domain) -> None:
    """Store each hour's inputs under one other kind of forcing, drawn at random."""
    for time in times:
        fitting = [columns for columns in kinds if time in columns.hours]
        columns = fitting[np.random.default_rng(int(f"{time:%Y%m%d%H}")).integers(len(fitting))]
        regrid = Bilinear.between(columns.grid, domain.grid.coarsen(STRIDE))
        np.save(degraded_path(hour_path(folder, time)), regrid(columns.values[columns.hours.index(time)]))


def _survey(wrf: Path, static: Path | None) -> tuple[Domain, list[Frame]]:
    run = list_run(wrf)
    files, listed = list(run), list(run.values())
    domain = open_domain(static or files[0])
    matching = [frames for grid, frames in listed if _same(grid, domain.grid)]
    if not matching:
        raise BadInput(f"{static}: is on the grid {domain.grid.label}, but {files[0]} is on {listed[0][0].label}.")
    if len(matching) < len(files) and not static:
        other = next(path for path, (grid, _) in zip(files, listed, strict=True) if not _same(grid, domain.grid))
        raise BadInput(f"{files[0]} and {other} are on different grids. Pick a nest by giving its geo_em as --static.")
    return domain, [frame for frames in matching for frame in frames]


def _same(grid: Grid, other: Grid) -> bool:
    def corners(one: Grid) -> Grid:
        return replace(one, dx=one.dx * (one.columns - 1), dy=one.dy * (one.rows - 1), rows=2, columns=2)

    return grid.shape == other.shape and corners(grid).misplacement_m(*corners(other).lat_lon()) < grid.spacing_m[0] / 4


def _first_sound(frames: list[Frame], grid: Grid, inner: tuple[slice, slice]) -> Array | None:
    for frame in frames:
        if (fields := read_fields(frame, grid, inner)) is not None and is_physical(fields):
            return fields
        if len(frames) > 1:
            log.warning("Passed over %s in %s: it is %s.", frame.written, frame.path, REASONS["not_finite"])
    return None


def _listed(times: list[datetime]) -> str:
    return ", ".join(map(stamp, times[:4])) + (", ..." if len(times) > 4 else "")
