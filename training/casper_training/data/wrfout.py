"""The hours of wrfout files, as the 42 fields."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from casper.errors import BadInput
from casper.files.netcdf import open_netcdf, read_values
from casper.geo.grid import Grid
from casper.geo.wrf import wrf_grid
from casper.physics import humidity
from casper.physics.levels import to_levels
from casper.variables import ON_LEVELS, Array

_NEEDED = ("Times", "T", "P", "PB", "U", "V", "QVAPOR", "T2", "TSK", "Q2", "PSFC", "U10", "V10")
_TIME_FORMAT = "%Y-%m-%d_%H:%M:%S"
# An adaptive time step writes its output a little off the hour.
_ON_THE_HOUR = timedelta(minutes=2)


@dataclass(frozen=True)
class Frame:
    """One time of one file. `start` is when its simulation began, if the file says."""

    path: Path
    index: int
    time: datetime
    start: datetime | None


def find_wrfout(folder: Path) -> list[Path]:
    files = [folder] if folder.is_file() else sorted(path for path in folder.rglob("wrfout*") if path.is_file())
    if not files:
        raise BadInput(f"{folder}: holds no files named wrfout*.")
    return files


def list_frames(path: Path) -> tuple[Grid, list[Frame]]:
    """The frames that fall on the hour."""
    with open_netcdf(path) as file:
        if missing := [name for name in _NEEDED if name not in file.variables]:
            raise BadInput(f"{path}: lacks {', '.join(missing)}, which training needs.")
        return wrf_grid(file, path), list(_frames(file, path))


def read_fields(frame: Frame, grid: Grid, inner: tuple[slice, slice]) -> Array | None:
    """(42, row, column) over the `inner` cells, or None if any value is not finite."""
    with open_netcdf(frame.path) as file:
        wrf = {name: read_values(file[name], frame.index) for name in _NEEDED[1:]}
    if wrf["U"].shape[-1] > grid.columns:
        wrf["U"] = (wrf["U"][..., 1:] + wrf["U"][..., :-1]) / 2
    if wrf["V"].shape[-2] > grid.rows:
        wrf["V"] = (wrf["V"][..., 1:, :] + wrf["V"][..., :-1, :]) / 2
    wrf = {name: values[..., inner[0], inner[1]] for name, values in wrf.items()}
    if not all(np.isfinite(values).all() for values in wrf.values()):
        return None
    pressure_pa, lon = wrf["P"] + wrf["PB"], grid.lat_lon()[1][inner]
    ta = (wrf["T"] + 300) * (pressure_pa / 1e5) ** (2 / 7)
    fields = {"ta": ta, "tas": wrf["T2"], "ps": wrf["PSFC"]}
    with np.errstate(all="ignore"):  # WRF's first frame can hold zeros; the caller reports it.
        fields["hur"] = _relative_humidity(wrf["QVAPOR"], ta, pressure_pa)
        fields["hurs"] = _relative_humidity(wrf["Q2"], wrf["T2"], wrf["PSFC"])
        fields["ua"], fields["va"] = grid.projection.to_earth(wrf["U"], wrf["V"], lon)
        fields["uas"], fields["vas"] = grid.projection.to_earth(wrf["U10"], wrf["V10"], lon)
        levels = to_levels(fields, pressure_pa, frame.path)
    return np.concatenate([[wrf["T2"], wrf["TSK"]], *(levels[name] for name in ON_LEVELS)])


def _relative_humidity(mixing_ratio: Array, temperature_k: Array, pressure_pa: Array) -> Array:
    vapour_pa = humidity.vapour_pressure_pa(mixing_ratio / (1 + mixing_ratio), pressure_pa)
    return humidity.relative_humidity(vapour_pa, temperature_k)


def _frames(file: Any, path: Path) -> Iterator[Frame]:
    try:
        start = datetime.strptime(str(getattr(file, "SIMULATION_START_DATE", "")).strip(), _TIME_FORMAT)
    except ValueError:
        start = None
    file["Times"].set_auto_chartostring(False)
    for index, characters in enumerate(np.asarray(file["Times"][:])):
        text = characters if isinstance(characters, str) else characters.tobytes().decode(errors="replace")
        try:
            time = datetime.strptime(text[:19], _TIME_FORMAT)
        except ValueError as error:
            raise BadInput(f"{path}: its time {text!r} cannot be read.") from error
        hour = (time + timedelta(minutes=30)).replace(minute=0, second=0)
        if abs(time - hour) <= _ON_THE_HOUR:
            yield Frame(path, index, hour, start)
