"""The tables of points and polygons, as rows, a CSV file or a DataFrame.

Columns that a release adds follow `format_version`, and a user's own come last.
"""

import csv
import math
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from casper.exports.frames import Selection
from casper.exports.points import Point
from casper.exports.polygons import Cover, Weights
from casper.heat.indices import YES_OR_NO
from casper.variables import Array

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, object]
_VERSION = {"format_version": 1}
_BATCH_ROWS = 100_000
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")
_NEGATIVE = re.compile(r"-[0-9]+([.,][0-9]+)?")


def point_rows(selection: Selection, points: list[Point]) -> Iterator[Row]:
    rows, columns = np.array([point.cell for point in points]).T
    for frame in selection.frames():
        values = {selection.heading(name): field[rows, columns].tolist() for name, field in frame.fields.items()}
        for index, point in enumerate(points):
            row: Row = {"name": point.name, "lat": point.lat, "lon": point.lon, **frame.about}
            row |= {heading: round(series[index], 2) for heading, series in values.items()}
            yield _with_own(row | _VERSION | {"land_distance_km": round(point.land_distance_km, 2)}, point.columns)


def polygon_rows(selection: Selection, covers: list[Cover]) -> Iterator[Row]:
    """Yield a row for each frame and polygon. The mean of a yes-or-no index is the share where it holds."""
    for frame in selection.frames():
        for cover in covers:
            row: Row = {"name": cover.area.name, "feature": cover.area.feature, "area_km2": round(cover.km2, 3)}
            row |= {"share_inside": round(cover.share_inside, 2), **frame.about}
            for name, field in frame.fields.items():
                statistics = _statistics(name, field, cover.by_area)
                row |= {f"{selection.heading(name)}_{kind}": round(value, 3) for kind, value in statistics.items()}
            row |= _VERSION | {
                "land_km2": round(cover.land_km2, 3),
                "land_distance_km": round(cover.land_distance_km, 2),
            }
            if cover.by_people:
                row |= _of_people(selection, frame.fields, cover.by_people)
            yield _with_own(row, cover.area.columns)


def _of_people(selection: Selection, fields: Mapping[str, Array], people: Weights) -> Row:
    row: Row = {"people": round(people.total, 1)}
    for name, field in fields.items():
        row[f"{selection.heading(name)}_weighted_mean"] = round(_statistics(name, field, people)["mean"], 3)
        if (threshold := selection.criteria.exposed_from(name)) is not None:
            row[f"{name}_people_exposed"] = round(people.reaching(field, threshold), 1)
    return row


def _statistics(name: str, field: Array, weights: Weights) -> dict[str, float]:
    values, amounts = weights.of(field), weights.amounts
    known = np.isfinite(values)
    if name.startswith("heat_island"):
        values, amounts = values[known], amounts[known]
    elif not known.all():
        # A share cannot be given while some cells are undetermined, but one certain yes or no still stands.
        no, yes = (flag if name in YES_OR_NO and flag in values else math.nan for flag in (0.0, 1.0))
        return {"mean": math.nan, "min": no, "max": yes}
    if not values.size:
        return dict.fromkeys(("mean", "min", "max"), math.nan)
    return {"mean": float(values @ amounts / amounts.sum()), "min": float(values.min()), "max": float(values.max())}


def _with_own(row: Row, columns: Mapping[str, object]) -> Row:
    for heading, value in columns.items():
        while heading in row:
            heading = f"input_{heading}"
        row[heading] = value
    return row


def as_dataframe(selection: Selection, rows: Iterator[Row]) -> "pd.DataFrame":
    """Collect the rows, with times and dates as pandas holds them."""
    import pandas as pd

    # A row takes far more memory as a dict than in a DataFrame.
    batches = iter(lambda: list(islice(rows, _BATCH_ROWS)), [])
    table = pd.concat(map(pd.DataFrame, batches), ignore_index=True)
    if selection.daily:
        return table.assign(local_date=pd.to_datetime(table["local_date"]))
    utc = pd.to_datetime(table["time_utc"], utc=True)
    return table.assign(time_utc=utc, time_local=utc.dt.tz_convert(selection.criteria.zone))


def write_rows(path: Path, rows: Iterator[Row]) -> None:
    """Write a CSV file, headed by the first row's keys. A user's text is guarded from running as a formula.

    The byte-order mark is what tells Excel that accents are UTF-8.
    """
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file)
        for number, row in enumerate(rows):
            if number == 0:
                writer.writerow(map(_cell, row))
            writer.writerow(
                value if key != "name" and isinstance(value, str) and _NEGATIVE.fullmatch(value) else _cell(value)
                for key, value in row.items()
            )


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, float):
        return f"{value:z.8g}" if math.isfinite(value) else ""
    if isinstance(value, str):
        # Where the list separator is a semicolon, a spreadsheet starts a new cell at each one.
        return ";".join(
            "'" + part if part.lstrip(" ").startswith(_STARTS_A_FORMULA) else part for part in value.split(";")
        )
    return value
