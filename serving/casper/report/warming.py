"""What a warming changes: a scenario beside the page's own days, over the hours that both hold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from casper.days.period import Period
from casper.errors import BadInput
from casper.exports.polygons import Weights
from casper.geo.land import land_of
from casper.output.record import mixed_maps, mixed_models
from casper.report.answer import Answer, heat_answer
from casper.report.daily import MAPS, Daily, daily_view
from casper.report.framing import framing
from casper.report.language import Quantity
from casper.report.layers import Amount, Map, Style
from casper.report.places import exposed
from casper.report.tables import Column, Row, Table, Writer, measure_of
from casper.report.trust import Trust, trust
from casper.variables import Array

CHANGES = {
    name: Style(MAPS[name].quantity, "difference", sign="+") for name in ("warm_nights", "days_met", "hot_hours")
}
"""The maps whose change is drawn. That of a temperature is the warming itself."""
_PEOPLE = Style("people")
_OF_CHANGE: dict[Quantity, Quantity] = {"degrees": "difference", "percent": "points"}


@dataclass(frozen=True, eq=False)
class Comparison:
    """A scenario's own answer and verdict, its figures beside the page's, and the `CHANGES`. `warming` names it."""

    warming: str
    answer: Answer
    trust: Trust
    table: Table
    changes: dict[str, Map]


def compare(
    period: Period, daily: Daily, scenario: Period, names: Sequence[str], people: Sequence[Weights], say: Writer
) -> Comparison:
    """Compare `scenario` with `period`, whose view is `daily`. `names` are the maps whose highest values are given."""
    locale, criteria, land = say.locale, say.criteria, land_of(period.domain)
    base, warmed = _shared(period, scenario), _shared(scenario, period)
    is_cut = base.hours != period.hours or base.files.keys() != period.files.keys()
    views = daily_view(base, base, criteria, names) if is_cut else daily, daily_view(warmed, warmed, criteria, names)
    before, after = (_figures(view, names, land, people) for view in views)
    days, rows = [day for view in views for day in view.summaries], []
    for name, (_, style) in (after | before).items():
        old, new = (figures.get(name, (Amount(math.nan),))[0] for figures in (before, after))
        # Both miss the same hours. But a formula's bound says nothing of how far beyond it either one is.
        is_beyond = any(measure_of(name) in day.out_of_range for day in days) and (old.bound or new.bound)
        change = Amount(math.nan if is_beyond else new.value - old.value)
        quantity = _OF_CHANGE.get(style.quantity, style.quantity)
        cells = [
            say.cell(name, old, style),
            say.cell(name, new, style),
            say.cell("", change, Style(quantity, sign="+")),
        ]
        rows.append(
            Row(say(f"{'tile' if name in names else 'warming.rows'}.{name}"), cells, unit=locale.unit(style.quantity))
        )
    own, other = (framing(one, criteria.zone, locale) for one in (base, warmed))
    columns = [say("warming.figure"), _heading(own.warming, say), _heading(other.warming, say), say("warming.change")]
    dates, records = base.local_dates(criteria.zone), [*base.records, *warmed.records]
    bounded = [name for figures in (before, after) for name, (amount, _) in figures.items() if amount.bound]
    notes = [other.banners[0].text, say("warming.note", dates=locale.span(dates[0], dates[-1]))]
    notes += say.why_bounds(bounded, days)
    is_unlike = mixed_models(records) or mixed_maps(records) or _inputs(base) != _inputs(warmed)
    caveats = [*([say("warming.unlike")] if is_unlike else []), *say.sunlight(names, days)]
    answer = heat_answer(views[1].summaries, say)
    return Comparison(
        other.warming,
        replace(answer, headline=other.headline(answer.headline, locale)),
        trust(warmed.records, locale),
        Table(say("warming.title", warming=other.warming), list(map(Column, columns)), rows, notes, caveats),
        {
            name: Map.exact(views[1].whole[name].values - views[0].whole[name].values)
            for name in CHANGES
            if all(name in view.whole for view in views)
        },
    )


def _heading(warming: str, say: Writer) -> str:
    return say("warming.scenario" if warming else "warming.history", warming=warming)


def _shared(period: Period, other: Period) -> Period:
    """Restrict `period` to the hours that `other` holds too."""
    kept = period.during(hour for file in period.files.values() for hour in file.hours if other.has(hour))
    if period.local and other.local:
        both = {day: list(filter(kept.has, hours)) for day, hours in period.local.items() if day in other.local}
        kept = replace(kept, local={day: hours for day, hours in both.items() if hours})
    if not kept.hours:
        one, two = (each.records[0].collection for each in (period, other))
        raise BadInput(f"{one} and {two} have no day in common. Make both for the same days, or give only one.")
    return kept


def _figures(
    daily: Daily, names: Sequence[str], land: Array, people: Sequence[Weights]
) -> dict[str, tuple[Amount, Style]]:
    whole, everywhere = daily.whole, Weights(np.flatnonzero(land), np.ones(land.sum()))
    figures = {name: (whole[name].highest(land), MAPS[name]) for name in names if name in whole}
    figures |= {name: (whole[name].at(everywhere), MAPS[name]) for name in CHANGES if name in whole}
    if "days_met" in whole:
        share = exposed(whole["days_met"], everywhere)
        figures["land"] = Amount(share.value / everywhere.total, share.bound), Style("percent")
    if "days_met" in whole and people:
        counts = [exposed(whole["days_met"], weights) for weights in people]
        is_open = any(count.bound or math.isnan(count.value) for count in counts)
        figures["people"] = Amount(float(np.nansum([count.value for count in counts])), int(is_open)), _PEOPLE
    return figures


def _inputs(period: Period) -> list[tuple[object, ...]]:
    return [(r.forcing, r.forcing_cycle, r.assimilation_readings, r.has_sunlight) for r in period.records]
