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
_BATCH_CELLS = 2_000_000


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
    own, by_area = _columns(at.area.columns for at in covers), Weights.joined([at.by_area for at in covers])
    counted = [at.by_people for at in covers if at.by_people]
    people = Weights.joined(counted) if counted else None
    hours = min(BATCH_ROWS // len(covers), _BATCH_CELLS // by_area.cells.size)
    for frames in frames_of(selection, max_hours=max(hours, 1)):
        values = {
            name: {f"{selection.heading(name)}_{kind}": of for kind, of in _statistics(name, frames, by_area).items()}
            for name in frames.fields
        }
        # People on water count on a shore that may lie outside their area.
        marks = {
            name: np.sign(by_area.bound(of_cells) + (people.bound(of_cells) if people else 0))
            for name, of_cells in frames.marks.items()
        }
        more = land | (_of_people(selection, frames, people) if people else {})
        yield _arranged(selection, frames, places, values, more, marks, own)


def _of_people(selection: Selection, frames: Frames, people: Weights) -> Rows:
    rows = {"people": _rounded(people.total, 1)}
    for name, field in frames.fields.items():
        rows[f"{selection.heading(name)}_weighted_mean"] = _rounded(_mean(name, frames, people), 3)
        if (threshold := selection.criteria.exposed_from(name)) is not None:
            rows[f"{name}_people_exposed"] = _rounded(people.reaching(field, threshold, frames.marks.get(name)), 1)
    return rows


def _mean(name: str, frames: Frames, weights: Weights) -> Array:
    return weights.mean(frames.fields[name], frames.marks.get(name), known_only=name.startswith("heat_island"))


def _statistics(name: str, frames: Frames, areas: Weights) -> Rows:
    values, mean = areas.of(frames.fields[name]), _mean(name, frames, areas)
    found = {"mean": mean}
    for kind, how, flag in (("min", np.fmin, 0), ("max", np.fmax, 1)):
        extreme = areas.reduce(how, values)
        # Nothing can be said while some cells are unknown, but one certain yes or no still stands.
        found[kind] = np.where(np.isfinite(mean) | (name in YES_OR_NO) & (extreme == flag), extreme, np.nan)
    return {kind: _rounded(figures, 3) for kind, figures in found.items()}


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
