"""The tables of points and polygons, a batch of rows at a time.

Columns that a release adds follow `format_version`, and a user's own come last.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from casper.exports.frames import Frames, frames_of
from casper.exports.points import Point
from casper.exports.polygons import Cover, Weights
from casper.exports.selection import Selection
from casper.heat.indices import NIGHT_AND_MEAN, YES_OR_NO
from casper.physics.measures import bound_of
from casper.variables import Array

Rows = dict[str, Array]
"""Columns that broadcast to (time, place). So what is said of a time or a place is held, and formatted, only once."""
BATCH_ROWS = 100_000


def point_rows(selection: Selection, points: list[Point]) -> Iterator[Rows]:
    rows, columns = np.array([point.cell for point in points]).T
    places = _columns({"name": point.name, "lat": point.lat, "lon": point.lon} for point in points)
    land = _columns({"land_distance_km": round(point.land_distance_km, 2)} for point in points)
    own = _columns(point.columns for point in points)
    for frames in frames_of(selection, (rows, columns), max(BATCH_ROWS // len(points), 1)):
        values = {name: {selection.heading(name): _rounded(field, 2)} for name, field in frames.fields.items()}
        yield _arranged(selection, frames, places, values, land, frames.marks, own)


def polygon_rows(selection: Selection, covers: list[Cover]) -> Iterator[Rows]:
    """Yield a row for each time and polygon. The mean of a yes-or-no index is the share where it holds."""
    places = _columns(
        {"name": at.area.name, "feature": at.area.feature}
        | {"area_km2": round(at.km2, 3), "share_inside": round(at.share_inside, 2)}
        for at in covers
    )
    land = _columns(
        {"land_km2": round(at.land_km2, 3), "land_distance_km": round(at.land_distance_km, 2)} for at in covers
    )
    own, people = _columns(at.area.columns for at in covers), [at.by_people for at in covers if at.by_people]
    for frames in frames_of(selection, max_hours=max(BATCH_ROWS // len(covers), 1)):
        values, marks = {}, {}
        for name in frames.fields:
            statistics = np.stack([_statistics(name, frames, at.by_area) for at in covers], axis=-1)
            headings = (f"{selection.heading(name)}_{kind}" for kind in ("mean", "min", "max"))
            values[name] = dict(zip(headings, _rounded(statistics, 3), strict=True))
        for name, of_cells in frames.marks.items():
            marks[name] = np.stack([at.bound(of_cells) for at in covers], axis=-1)
        more = land | (_of_people(selection, frames, people) if people else {})
        yield _arranged(selection, frames, places, values, more, marks, own)


def _of_people(selection: Selection, frames: Frames, people: Sequence[Weights]) -> Rows:
    rows = {"people": _rounded(np.array([weights.total for weights in people]), 1)}
    for name, field in frames.fields.items():
        means = np.stack([_mean(name, frames, weights) for weights in people], axis=-1)
        rows[f"{selection.heading(name)}_weighted_mean"] = _rounded(means, 3)
        if (threshold := selection.criteria.exposed_from(name)) is not None:
            exposed = [weights.reaching(field, threshold, frames.marks.get(name)) for weights in people]
            rows[f"{name}_people_exposed"] = _rounded(np.stack(exposed, axis=-1), 1)
    return rows


def _mean(name: str, frames: Frames, weights: Weights) -> Array:
    return weights.mean(frames.fields[name], frames.marks.get(name), known_only=name.startswith("heat_island"))


def _statistics(name: str, frames: Frames, weights: Weights) -> Array:
    """Find an area's mean, minimum and maximum, as (3, time)."""
    values, mean = weights.of(frames.fields[name]), _mean(name, frames, weights)
    low, high = np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)
    # Nothing can be said while some cells are unknown, but one certain yes or no still stands.
    known, is_flag = np.isfinite(mean), name in YES_OR_NO
    low, high = (
        np.where(known | is_flag & (low == 0), low, np.nan),
        np.where(known | is_flag & (high == 1), high, np.nan),
    )
    return np.stack([mean, low, high])


def _arranged(
    selection: Selection, frames: Frames, places: Rows, values: Mapping[str, Rows], more: Rows, marks: Rows, own: Rows
) -> Rows:
    """Put a table's columns in order. `values` has the columns of each name, and `marks` the marks of some."""
    later = NIGHT_AND_MEAN.keys() if selection.step == "day" else set()
    rows = places | {key: _column(column)[:, None] for key, column in frames.about.items()}
    rows |= {key: column for name in values if name not in later for key, column in values[name].items()}
    rows |= {"format_version": np.array([selection.format_version])} | more
    rows |= {key: column for name in values if name in later for key, column in values[name].items()}
    rows |= {bound_of(name): column for name, column in marks.items()} | _columns([frames.notes])
    for heading, column in own.items():
        while heading in rows:
            heading = f"input_{heading}"
        rows[heading] = column
    return rows


def _columns(rows: Iterable[Mapping[str, Any]]) -> Rows:
    listed = list(rows)
    return {key: _column([row[key] for row in listed]) for key in listed[0]}


def _column(values: Sequence[Any]) -> Array:
    return np.fromiter(values, object, len(values))


def _rounded(values: Array, digits: int) -> Array:
    return values.astype(float).round(digits) + 0.0
