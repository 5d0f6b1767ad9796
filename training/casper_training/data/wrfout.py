"""One frame of a wrfout file, as the 42 fields."""

from pathlib import Path
from typing import Any

import numpy as np

from casper.errors import BadInput
from casper.files.netcdf import open_netcdf
from casper.geo.grid import Grid
from casper.geo.wrf import axis_order, read_frame, wrf_layout
from casper.physics import humidity
from casper.physics.levels import to_levels
from casper.variables import NEAR_GROUND, ON_LEVELS, Array
from casper_training.data.frames import NEEDED, Frame

_ALOFT = ("T", "P", "PB", "U", "V", "QVAPOR")
_STAGGERED = {"U": -1, "V": -2}
# No weather leaves all of any one group at zero, but a frame that WRF did not finish does.
_NEVER_ZERO = (("T",), ("P", "PB"), ("U", "V"), ("QVAPOR",), ("T2",), ("TSK",), ("Q2",), ("PSFC",), ("U10", "V10"))


def read_fields(frame: Frame, grid: Grid, inner: tuple[slice, slice]) -> Array | None:
    """(42 fields and `NEAR_GROUND`, row, column) over the `inner` cells, or None if the frame is unfinished."""
    wrf = {name: values[..., inner[0], inner[1]] for name, values in _on_mass_points(frame).items()}
    if not all(np.isfinite(values).all() for values in wrf.values()):
        return None
    if not all(any(wrf[name].any() for name in group) for group in _NEVER_ZERO):
        return None
    pressure_pa, lon = wrf["P"] + wrf["PB"], grid.lat_lon()[1][inner]
    ta = (wrf["T"] + 300) * (pressure_pa / 1e5) ** (2 / 7)
    fields = {"ta": ta, "tas": wrf["T2"], "ps": wrf["PSFC"]}
    with np.errstate(all="ignore"):  # The caller reports what is not physical.
        fields["hur"] = _relative_humidity(wrf["QVAPOR"], ta, pressure_pa)
        fields["hurs"] = _relative_humidity(wrf["Q2"], wrf["T2"], wrf["PSFC"])
        fields["ua"], fields["va"] = grid.projection.to_earth(wrf["U"], wrf["V"], lon)
        fields["uas"], fields["vas"] = grid.projection.to_earth(wrf["U10"], wrf["V10"], lon)
        levels = to_levels(fields, pressure_pa, frame.path)
    near_ground = [fields[name] for name in NEAR_GROUND]
    return np.concatenate([[wrf["T2"], wrf["TSK"]], *(levels[name] for name in ON_LEVELS), near_ground])


def _relative_humidity(mixing_ratio: Array, temperature_k: Array, pressure_pa: Array) -> Array:
    vapour_pa = humidity.vapour_pressure_pa(mixing_ratio / (1 + mixing_ratio), pressure_pa)
    return humidity.relative_humidity(vapour_pa, temperature_k)


def _on_mass_points(frame: Frame) -> dict[str, Array]:
    """Each as ([level,] row, column), from the ground up and in the grid's order."""
    with open_netcdf(frame.path) as file:
        grid, order = wrf_layout(file, frame.path)
        wrf = {name: read_frame(file[name], frame.index, 2 + (name in _ALOFT)) for name in NEEDED}
        for name, values in wrf.items():
            if values.ndim != 2 + (name in _ALOFT):
                raise BadInput(f"{frame.path}: {name} has the dimensions {file[name].dimensions}, which are not WRF's.")
            axis = _STAGGERED.get(name)
            if axis and _is_staggered(file[name], axis, grid, frame.path):
                wrf[name] = _centred(values[..., *_edge_order(file, name, frame, grid, order)], axis)
            else:
                wrf[name] = values[..., *order]
    for name, values in wrf.items():
        if values.shape != (shape := wrf["T"].shape[: values.ndim - 2] + grid.shape):
            raise BadInput(f"{frame.path}: {name} has the shape {values.shape}, not {shape}. Cut every axis alike.")
    lowest, highest = (wrf["P"][level].sum() + wrf["PB"][level].sum() for level in (0, -1))
    return wrf | {name: wrf[name][::-1] for name in _ALOFT if lowest < highest}


def _is_staggered(variable: Any, axis: int, grid: Grid, path: Path) -> bool:
    at, cells = axis_order(variable)[axis], grid.shape[axis]
    dimension, length = variable.dimensions[at], variable.shape[at]
    if length != cells + 1 and (length != cells or dimension.endswith("_stag")):
        raise BadInput(
            f"{path}: its staggered axis {dimension} has {length} points, but {cells} cells need {cells + 1}, so "
            f"{variable.name} cannot be placed. Cut the staggered axes with the others, each one point longer."
        )
    return bool(length > cells)


def _edge_order(file: Any, name: str, frame: Frame, grid: Grid, order: tuple[slice, slice]) -> tuple[slice, slice]:
    """A staggered axis is cut and reversed apart from its mass axis, so its own coordinates decide, if it has them."""
    axis, names = _STAGGERED[name], (f"XLAT_{name}", f"XLONG_{name}")
    if not all(one in file.variables for one in names):
        if order[axis].step < 0:
            raise BadInput(
                f"{frame.path}: its {('rows', 'columns')[axis]} are reversed, and without {' and '.join(names)} "
                f"nothing tells whether the staggered axis of {name} is too. Save it in WRF's own order."
            )
        return order
    lat, lon = (read_frame(file[one], frame.index) for one in names)
    if not (np.isfinite(lat + lon).all() and lat.any() and lon.any()):
        return order
    places = np.stack(grid.locate(lat, lon))
    for step in (1, -1):
        edges = (order[0], slice(None, None, step)) if axis == -1 else (slice(None, None, step), order[1])
        centres = _centred(places[..., *edges], axis)
        if centres.shape[1:] == grid.shape and np.median(np.abs(centres - np.indices(grid.shape)).sum(0)) < 0.25:
            return edges
    raise BadInput(
        f"{frame.path}: by {' and '.join(names)}, its staggered {name} lies beside other cells than the rest. "
        "Cut the staggered axes from the same first index as the others."
    )


def _centred(values: Array, axis: int) -> Array:
    return (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2
