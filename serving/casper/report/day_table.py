"""The table of local days. Its figures are those of each day's maps, and its words those of their legends."""

import math
from collections.abc import Collection, Sequence
from datetime import date

from casper.heat.summary import Summary
from casper.report.answer import why_open
from casper.report.daily import MAPS, Daily
from casper.report.layers import Amount, Style
from casper.report.tables import Cell, Column, Row, Table, Writer

_SHARE, _ISLAND = Style("percent"), MAPS["heat_island_night"]


def day_table(daily: Daily, names: Sequence[str], forecast: Collection[date], say: Writer) -> Table:
    """Tabulate the highest value of the maps `names` on each day. The days in `forecast` are tagged as such."""
    if any(rule.low_c is not None for rule in say.criteria.rules):
        names = [*names[:2], "tasmin", *names[2:]]
    styles, rows = {name: MAPS.get(name, Style()) for name in names}, []
    for day, peaks, warm in zip(daily.summaries, daily.peaks, daily.warm_shares, strict=True):
        island = Amount(math.nan if day.heat_island_night_k is None else day.heat_island_night_k)
        cells = [
            _criteria(day, say),
            *(say.cell(name, peaks.get(name, Amount(math.nan)), style) for name, style in styles.items()),
            say.cell("warm_night", warm, _SHARE) if math.isfinite(warm.value) else Cell(say("class.unknown"), ""),
            say.cell("heat_island_night", island, _ISLAND),
        ]
        tagged = {"partial": not day.complete, "forecast": day.date in forecast, "flagged": day.flagged}
        tags = [say(f"days.{key}", hours=day.hours) for key, applies in tagged.items() if applies]
        rows.append(Row(say.locale.day(day.date, "weekday"), cells, tags, day.date.isoformat()))
    columns = [Column(say("column.day")), Column(say("column.criteria"), is_text=True)]
    for name, style in (styles | {"warm_night": _SHARE, "heat_island_night": _ISLAND}).items():
        columns.append(Column(say(f"column.{name}"), say.locale.unit(style.quantity)))
    bounded = [name for name in names if any(peaks[name].bound for peaks in daily.peaks if name in peaks)]
    notes = [say("days.note"), *say.why_bounds(bounded, daily.summaries)]
    return Table(say("days.title"), columns, rows, notes, say.sunlight(names, daily.summaries))


def _criteria(day: Summary, say: Writer) -> Cell:
    if day.share_criteria_met:
        return Cell(say("days.met", share=say.locale.percent(day.share_criteria_met)), look="text met")
    if not day.share_undetermined:
        return Cell(say("class.not_met"), look="text")
    return Cell(say("class.reached") if day.share_thresholds_reached else undetermined(day, say), look="text")


def undetermined(day: Summary, say: Writer) -> str:
    measure = say(f"measure.{day.lacks[0]}") if day.lacks else ""
    return say(f"days.open.{why_open(day, say.criteria)}", measure=measure)
