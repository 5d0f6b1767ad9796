"""Tables of places, the hottest first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from casper.geo.grid import Grid
from casper.report.basemap import view
from casper.report.daily import MAPS, Daily
from casper.report.language import Quantity, Voice
from casper.report.places import Place, Places
from casper.variables import Array

MAX_ROWS = 1000
MAX_NAME = 120
_MET, _NEARLY_ALL = 3, 0.95
Cell = tuple[float, str]


@dataclass(frozen=True)
class Row:
    """Each of `cells` is a number to sort by, and its text. `zoom` fits the place to the map."""

    place: Place
    name: str
    note: str
    zoom: float
    cells: list[Cell]


@dataclass(frozen=True)
class Ranking:
    """`rows` are the hottest of `total` places."""

    kind: str
    headings: list[str]
    rows: list[Row]
    total: int
    weighted: bool


def rankings(
    kinds: Places, daily: Daily, names: Sequence[str], grid: Grid, voice: Voice, hot: str
) -> Iterator[Ranking]:
    """`daily.at_places` has the places of all `kinds`, in order. `names` are the maps to give; the first ranks."""
    start = 0
    for kind, places in kinds.items():
        own, start = slice(start, start + len(places)), start + len(places)
        columns: dict[str, tuple[Array, Quantity, str]] = {
            "warmest_night" if name == "tasmin" else name: (daily.at_places[name][own], MAPS[name][0].quantity, "0.0")
            for name in names
            if name in daily.whole
        }
        order = np.argsort(-daily.at_places[names[0]][own], kind="stable")[:MAX_ROWS]
        columns["hot_hours"] = daily.at_places["hot_hours"][own], "number", "0"
        columns["days_met"] = daily.at_places["days_met"][own], "number", "0"
        if people := [place.cover.by_people for place in places if place.cover and place.cover.by_people]:
            columns["people"] = np.array([weights.total for weights in people]), "number", "0"
            exposed = [weights.reaching(daily.whole["criteria_met"], _MET) for weights in people]
            columns["exposed"] = np.array(exposed), "number", "0"
        rows, partial = [], daily.at_places["partial_days_met"][own]
        for at in order:
            cells = {key: _cell(values[at], voice, *form) for key, (values, *form) in columns.items()}
            cells["days_met"] = _with_partial(cells["days_met"], int(partial[at]), voice)
            rows.append(_row(places[at], list(cells.values()), grid, voice))
        if rows:
            yield Ranking(kind, [voice(f"column.{key}", hot=hot) for key in columns], rows, len(places), bool(people))


def _cell(value: float, voice: Voice, *form: Any) -> Cell:
    return round(float(np.nan_to_num(value, nan=-999)), 3), voice.amount(value, *form)


def _with_partial(whole: Cell, count: int, voice: Voice) -> Cell:
    """In sorting, partial days only break ties."""
    if not count:
        return whole
    (days, text), partial = whole, voice("places.partial", count=count)
    return days + count / 1000, f"{text} + {partial}" if days else partial


def _row(place: Place, cells: list[Cell], grid: Grid, voice: Voice) -> Row:
    notes = [voice("places.moved", distance=voice.distance(place.moved_km))] if place.moved_km else []
    if (cover := place.cover) and cover.share_inside < _NEARLY_ALL:
        notes.append(voice("places.part", share=voice.percent(cover.share_inside)))
    zoom, _ = view(grid, [place.mark], [cover.outline] if cover else [])
    name = place.mark.name if len(place.mark.name) <= MAX_NAME else f"{place.mark.name[:MAX_NAME]}…"
    return Row(place, name, "; ".join(notes), zoom, cells)
