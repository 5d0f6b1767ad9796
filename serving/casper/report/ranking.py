"""The tables of places. Those that differ by less than the maps can tell share a rank."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from casper.geo.grid import Grid
from casper.report.basemap import view
from casper.report.daily import MAPS, Daily
from casper.report.layers import Amount, Map, Style
from casper.report.places import Place, Places, exposed
from casper.report.tables import Cell, Column, Writer
from casper.variables import Array

MAX_ROWS = 1000
MAX_NAME = 120
TIED_K = 0.5
"""Places closer than this are tied. docs/report.md gives how seldom thermometers bear out a smaller difference."""
_TIED_COUNT = 0.5
_NEARLY_ALL = 0.95
_PEOPLE = Style("people")


@dataclass(frozen=True)
class Figure:
    """A column of figures, taken from the map that the page calls `layer`."""

    index: str
    layer: str
    label: str
    map: Map
    style: Style


@dataclass(frozen=True)
class Standing:
    """A place in one column: its row when sorted by that, its rank if it has a figure, and that rank as it is shown."""

    order: int
    rank: int | None
    badge: str


@dataclass(frozen=True)
class Heading:
    """A heading to sort by. `ties` says what is tied, and `apart` whether any places can be told apart."""

    column: Column
    layer: str
    ties: str
    apart: bool


@dataclass(frozen=True)
class RankedRow:
    """A place's row. `zoom` fits the place to the map."""

    place: Place
    name: str
    note: str
    zoom: float
    cells: list[tuple[Cell, Standing]]


@dataclass(frozen=True)
class Ranking:
    """A table whose `rows` are the first of `total` places, by its first column."""

    kind: str
    headings: list[Heading]
    rows: list[RankedRow]
    total: int
    weighted: bool
    notes: list[str]


def figures(daily: Daily, names: Sequence[str], say: Writer) -> list[Figure]:
    """Make a column of each of the whole period's maps `names` that there is."""
    return [
        Figure(name, name, say(f"column.{'warmest_night' if name == 'night_min' else name}"), whole, MAPS[name])
        for name in names
        if (whole := daily.whole.get(name))
    ]


def rankings(kinds: Places, daily: Daily, columns: Sequence[Figure], grid: Grid, say: Writer) -> Iterator[Ranking]:
    """Rank the places of each kind by the first of `columns`."""
    for kind, places in kinds.items():
        if places:
            first = np.array([columns[0].map.at(place.cells).value for place in places])
            shown = [places[at] for at in np.argsort(-first, kind="stable")[:MAX_ROWS]]
            yield _ranking(kind, shown, len(places), daily, columns, grid, say)


def ranks(values: Array, width: float) -> list[Standing]:
    """Rank from the highest down. A value less than `width` under the first of a group is tied with it."""
    order, rank, leader = np.argsort(-values, kind="stable"), np.zeros(len(values), int), 0
    # Places whose figures read the same are never parted.
    shown = values.round(1)
    for row, at in enumerate(order[: np.isfinite(values).sum()]):
        if round(shown[order[leader]] - shown[at], 1) >= width:
            leader = row
        rank[at] = leader + 1
    sizes = np.bincount(rank)
    return [
        Standing(int(row), int(own) or None, f"{'=' * int(sizes[own] > 1)}{own}" if own else "")
        for row, own in zip(np.argsort(order), rank, strict=True)
    ]


def _ranking(
    kind: str, places: Sequence[Place], total: int, daily: Daily, columns: Sequence[Figure], grid: Grid, say: Writer
) -> Ranking:
    figures = [(column, [column.map.at(place.cells) for place in places]) for column in columns]
    if people := [place.cover.by_people for place in places if place.cover and place.cover.by_people]:
        counts = {"people": [Amount(weights.total) for weights in people]}
        if days_met := daily.whole.get("days_met"):
            counts["exposed"] = [exposed(days_met, weights) for weights in people]
        for key, amounts in counts.items():
            column = Figure(key, "criteria_met", say(f"column.{key}"), daily.whole["criteria_met"], _PEOPLE)
            figures.append((column, amounts))
    headings, cells = [], []
    for column, amounts in figures:
        width, worded = _tie(column.style, daily, say)
        standings = ranks(np.array([amount.value for amount in amounts]), width)
        apart = len({standing.rank for standing in standings} - {None}) > 1 or len(places) == 1
        ties = say("places.alike" if not apart else "places.tied", label=column.label) + (
            f" {worded}" if worded else ""
        )
        unit = say.locale.unit(column.style.quantity)
        headings.append(Heading(Column(column.label, unit), column.layer, ties, apart))
        cells.append(
            [(say.cell(column.index, at, column.style), own) for at, own in zip(amounts, standings, strict=True)]
        )
    rows = [_row(place, list(own), grid, say) for place, own in zip(places, zip(*cells, strict=True), strict=True)]
    bounded = [column.index for column, amounts in figures if any(amount.bound for amount in amounts)]
    notes = say.why_bounds(bounded, daily.summaries)
    if any(day.share_criteria_met and not day.complete for day in daily.summaries):
        notes.append(say("places.partial"))
    notes += say.sunlight([column.index for column in columns], daily.summaries)
    return Ranking(kind, headings, rows, total, bool(people), notes)


def _tie(style: Style, daily: Daily, say: Writer) -> tuple[float, str]:
    """Give the width of a tie, and the sentence that states it. Counts of days and people tie only when equal."""
    if style.quantity == "hours":
        # Hourly values time each day's crossing of the threshold only to the hour.
        width: float = max(sum(peaks["hot_hours"].value > 0 for peaks in daily.peaks), 1)
        worded = say.locale.amount(width, "hours", "0")
    elif style.quantity in ("degrees", "number"):
        width, worded = TIED_K, say.locale.amount(TIED_K, "difference" if style.quantity == "degrees" else "number")
    else:
        return _TIED_COUNT, ""
    return width, say("places.width", width=worded)


def _row(place: Place, cells: list[tuple[Cell, Standing]], grid: Grid, say: Writer) -> RankedRow:
    notes = [say("places.moved", distance=say.locale.distance(place.moved_km))] if place.moved_km else []
    if (cover := place.cover) and cover.share_inside < _NEARLY_ALL:
        notes.append(say("places.part", share=say.locale.percent(cover.share_inside)))
    zoom, _ = view(grid, [place.mark], [cover.outline] if cover else [])
    name = place.mark.name if len(place.mark.name) <= MAX_NAME else f"{place.mark.name[:MAX_NAME]}…"
    return RankedRow(place, name, "; ".join(notes), zoom, cells)
