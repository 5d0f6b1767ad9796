"""Pairing WRF's hours with their forcing."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from itertools import groupby, pairwise
from pathlib import Path

from casper.console import log, progress
from casper.dates import DAY, HOUR, hours_of, stamp
from casper.errors import BadInput
from casper.files.atomic import check_replaceable, new_folder
from casper.geo.domain import Domain, save_domain
from casper.geo.grid import Grid
from casper.geo.locate import open_domain
from casper.inputs.column import COARSE, read_day
from casper.inputs.regrid import STRIDE, Bilinear
from casper.inputs.timeline import day_timeline
from casper.models.bundle import CHANNELS, DOMAIN
from casper.sources.locate import open_source
from casper_training.data.dataset import INDEX, Hour, Index, inner_cells, is_physical, write_hour
from casper_training.data.wrfout import Frame, find_wrfout, list_frames, read_fields

REASONS = {
    "missing": "missing from the WRF files",
    "duplicated": "in more than one file; the copy furthest into its run was kept",
    "spin_up": "dropped as spin-up",
    "not_finite": "not finite or not physical",
    "no_forcing": "not covered by the source",
}
# A longer gap is a break between two simulations, not lost output.
_LONGEST_GAP = 2 * DAY
_WIND = [COARSE.index("ua5"), COARSE.index("va5")]


def prepare_dataset(
    wrf: Path,
    source: str | Path,
    out: Path,
    static: Path | None = None,
    spin_up_hours: int = 0,
    rim: int = 0,
    name: str | None = None,
) -> Index:
    """`static` supplies the terrain and land use, and picks the nest if `wrf` holds several."""
    check_replaceable(out, INDEX)
    forcing = open_source(source)
    domain, frames = _survey(wrf, static)
    domain = replace(domain, name=name or domain.name).checked("--name")
    inner = inner_cells(domain, rim)
    left_out: dict[str, list[datetime]] = defaultdict(list)
    frames = _choose(frames, spin_up_hours, left_out)
    hours, forcings = [], set()
    with new_folder(out, INDEX, own=("hours",)) as folder:
        for day, group in groupby(progress(frames, len(frames), "Preparing"), key=lambda frame: frame.time.date()):
            covered = day_timeline(forcing, day, "column").covered(hours_of(day))
            if covered:
                columns = read_day(forcing, day, domain, allow_partial=True)
                regrid = Bilinear.between(columns.grid, domain.grid.coarsen(STRIDE))
            for frame in group:
                if frame.time not in covered:
                    left_out["no_forcing"].append(frame.time)
                elif (fields := read_fields(frame, domain.grid, inner)) is None or not is_physical(fields):
                    left_out["not_finite"].append(frame.time)
                else:
                    index = covered.index(frame.time)
                    write_hour(folder, frame.time, coarse := regrid(columns.values[index]), fields)
                    wind = coarse[_WIND].mean(axis=(1, 2)).tolist()
                    hours.append(Hour(time=frame.time, climate=columns.cloud[index].tolist(), wind=wind))
                    forcings.add(columns.forcing.name)
        report = [f"{len(times)} {REASONS[why]} ({_listed(times)})" for why, times in left_out.items()]
        if not hours:
            raise BadInput(f"{wrf}: no hour could be paired with {source}. Hours: {'; '.join(report) or 'none'}.")
        result = Index(channels=CHANNELS, rim=rim, forcings=sorted(forcings), hours=hours, left_out=dict(left_out))
        save_domain(domain, folder / DOMAIN)
        (folder / INDEX).write_text(result.model_dump_json())
    for line in report:
        log.warning("Hours: %s.", line)
    return result


def _survey(wrf: Path, static: Path | None) -> tuple[Domain, list[Frame]]:
    files = find_wrfout(wrf)
    listed = [list_frames(path) for path in files]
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


def _choose(frames: list[Frame], spin_up_hours: int, left_out: dict[str, list[datetime]]) -> list[Frame]:
    """One frame for each hour, in order."""
    times = sorted({frame.time for frame in frames})
    for before, after in pairwise(times):
        if HOUR < after - before <= _LONGEST_GAP:
            left_out["missing"] += [before + step * HOUR for step in range(1, (after - before) // HOUR)]
    chosen = []
    by_time = sorted(frames, key=lambda frame: (frame.time, frame.start or times[0]))
    for time, group in groupby(by_time, key=lambda frame: frame.time):
        first, *others = group
        if others:
            left_out["duplicated"].append(time)
        if spin_up_hours and time - (first.start or times[0]) < spin_up_hours * HOUR:
            left_out["spin_up"].append(time)
        else:
            chosen.append(first)
    return chosen


def _listed(times: list[datetime]) -> str:
    return ", ".join(map(stamp, times[:4])) + (", ..." if len(times) > 4 else "")
