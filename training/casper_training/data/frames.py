"""Finding the frames of wrfout files, and the hour that each stands for."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from casper.console import log
from casper.dates import DAY, HOUR
from casper.errors import BadInput
from casper.files.netcdf import Damaged, open_netcdf
from casper.geo.grid import Grid
from casper.geo.wrf import Unfinished, wrf_layout

NEEDED = ("T", "P", "PB", "U", "V", "QVAPOR", "T2", "TSK", "Q2", "PSFC", "U10", "V10")
# An adaptive time step writes its output up to one step off the hour.
NEAR_MINUTES = 5
# A longer gap is a break between two simulations, not lost output.
_LONGEST_GAP = 2 * DAY


@dataclass(frozen=True)
class Frame:
    """One time of one file. `start` is when its simulation began, if the file says."""

    path: Path
    index: int
    written: datetime
    start: datetime | None

    @property
    def time(self) -> datetime:
        """The nearest hour."""
        return (self.written + timedelta(minutes=30)).replace(minute=0, second=0)

    @property
    def minutes_off(self) -> float:
        return abs(self.written - self.time) / timedelta(minutes=1)


def list_run(folder: Path) -> dict[Path, tuple[Grid, list[Frame]]]:
    """Each wrfout file that holds a frame. Flag files and unfinished files beside them are passed over."""
    paths = [folder] if folder.is_file() else sorted(path for path in folder.rglob("wrfout*") if path.is_file())
    listed, faults = {}, []
    for path in (path for path in paths if not path.name.startswith("wrfoutReady")):
        try:
            listed[path] = list_frames(path)
        except (Damaged, Unfinished) as error:
            faults.append(error)
    flags = len(paths) - len(listed) - len(faults)
    if not listed:
        only = ", but for WRF's wrfoutReady flags" if flags else ""
        raise faults[0] if faults else BadInput(f"{folder}: holds no files named wrfout*{only}.")
    if flags:
        log.info("Passed over %d wrfoutReady flag files.", flags)
    for fault in faults:
        log.warning("Passed over %s", fault)
    return listed


def list_frames(path: Path) -> tuple[Grid, list[Frame]]:
    with open_netcdf(path) as file:
        if not file.variables:
            raise Unfinished(f"{path}: holds no variables.")
        if missing := [name for name in ("Times", *NEEDED) if name not in file.variables]:
            raise BadInput(f"{path}: lacks {', '.join(missing)}, which training needs.")
        grid = wrf_layout(file, path)[0]
        if not (frames := list(_frames(file, path))):
            raise Unfinished(f"{path}: holds no finished frame: its times are blank.")
        return grid, frames


def choose_frames(
    frames: list[Frame], spin_up_hours: int, left_out: dict[str, list[datetime]]
) -> dict[datetime, list[Frame]]:
    """For each hour in order, its frames from the best: the nearest to the hour, then the furthest into its run."""
    times = sorted({frame.time for frame in frames})
    for before, after in pairwise(times):
        if HOUR < after - before <= _LONGEST_GAP:
            left_out["missing"] += [before + step * HOUR for step in range(1, (after - before) // HOUR)]
    if between := [frame for frame in frames if frame.minutes_off > NEAR_MINUTES]:
        example = f"such as {between[0].written:%H:%M:%S} in {between[0].path}"
        if len(between) == len(frames):
            raise BadInput(f"No frame is within {NEAR_MINUTES} minutes of the hour: all lie between hours, {example}.")
        log.info("Passed over %d frames between the hours, %s.", len(between), example)
    chosen = {}
    ranked = sorted(frames, key=lambda frame: (frame.time, frame.minutes_off, frame.start or times[0]))
    for time, group in groupby(ranked, key=lambda frame: frame.time):
        near = [frame for frame in group if frame.minutes_off <= NEAR_MINUTES]
        spun = [f for f in near if not spin_up_hours or time - (f.start or times[0]) >= spin_up_hours * HOUR]
        stamps = {frame.written for frame in near}
        if len(stamps) > 1:
            left_out["several_near"].append(time)
        if len(stamps) < len(near):
            left_out["duplicated"].append(time)
        if spun:
            chosen[time] = spun
        else:
            left_out["spin_up" if near else "off_the_hour"].append(time)
    return chosen


def _frames(file: Any, path: Path) -> Iterator[Frame]:
    start = _parse(str(getattr(file, "SIMULATION_START_DATE", "")))
    for index, text in enumerate(_stamps(file["Times"])):
        if not text.strip("\0 "):
            log.warning("Passed over frame %d of %s: it is unfinished, and has no time.", index + 1, path)
        elif written := _parse(text):
            yield Frame(path, index, written, start)
        else:
            raise BadInput(f"{path}: its time {text!r} cannot be read. WRF writes 2018-09-17_12:00:00.")


def _stamps(times: Any) -> list[str]:
    """Characters or strings, with or without a time dimension."""
    times.set_auto_chartostring(False)
    values = np.asarray(times[...])
    if values.dtype != "S1":
        return [str(value) for value in values.ravel()]
    rows = np.atleast_2d(values.T if times.dimensions[:1] == ("DateStrLen",) else values)
    return [row.tobytes().decode(errors="replace") for row in rows]


def _parse(text: str) -> datetime | None:
    try:
        return datetime.strptime(text.strip()[:19].replace("T", "_").replace(" ", "_"), "%Y-%m-%d_%H:%M:%S")
    except ValueError:
        return None
