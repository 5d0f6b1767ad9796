"""What the page says and draws, gathered for its template."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

from casper.dates import HOUR, to_local
from casper.days.period import Period
from casper.files.tables.reader import plain
from casper.geo.gazetteer import Town, towns_in, without_twins
from casper.geo.land import land_of
from casper.heat.criteria import HeatCriteria
from casper.heat.rules import ANYWHERE
from casper.report import answer, basemap, ranking
from casper.report.daily import daily_view
from casper.report.daily_layers import change_figures, daily_layers
from casper.report.day_table import day_table
from casper.report.framing import framing
from casper.report.hourly import hourly_view, time_axis
from casper.report.language import Locale
from casper.report.layers import Canvas, palettes
from casper.report.places import Places, town_places
from casper.report.tables import MARKS, Writer
from casper.report.warming import compare

_NAMED_TOWNS, _RANKED_TOWNS = 150, 40
_POSITION = re.compile(r"\d[ns]-[\d.]+[ew]\b")
_FELT, _IN_SUN = ("humidex", "utci_shade", "heat_index"), ("wbgt_sun", "utci_sun")


def gather(
    period: Period, context: Period, scenarios: Sequence[Period], places: Places, locale: Locale
) -> dict[str, Any]:
    domain, criteria, canvas = period.domain, HeatCriteria.of(context), Canvas(period.domain)
    say, frame = Writer(locale, criteria, _terms(period, criteria, locale)), framing(period, criteria.zone, locale)
    towns = list(islice(without_twins(towns_in(domain.grid)), _NAMED_TOWNS))
    named, daily = town_places(domain, towns), daily_view(period, context, criteria, drawn_cells=canvas.land.size)

    # Of the measures of felt heat, and of those in the sun, the page leads with the first that a rule uses.
    used = [name for rule in criteria.rules for name in rule.variables]
    known = [name for name in (*used, *_FELT, *_IN_SUN) if f"{name}_max" in daily.whole]
    in_sun = next((name for name in known if name in _IN_SUN), None)
    felt = next((name for name in known if name != in_sun), None)
    figures = ["night_min", "tasmax", *(f"{name}_max" for name in (felt, in_sun) if name)]
    bounded = [name for name in figures if name in daily.whole and daily.whole[name].highest(land_of(domain)).bound]

    people = [place.cover.by_people for place in places.get("polygons", []) if place.cover and place.cover.by_people]
    comparisons = [compare(period, daily, scenario, figures, people, say) for scenario in scenarios]
    changes = change_figures(comparisons, say)
    columns = ranking.figures(daily, [*figures[:3], "warm_nights", "hot_hours", "days_met", "longest_spell"], say)
    columns += [change for change in changes if change.index == "warm_nights"][-1:]
    ranked = list(ranking.rankings(places | {"towns": named[:_RANKED_TOWNS]}, daily, columns, domain.grid, say))
    rows = [row for table in ranked for row in table.rows]
    shapes = [row.place.cover.outline for row in rows if row.place.cover]
    layers = daily_layers(daily, changes, [row.place.cells for row in rows], canvas, say)
    hourly = hourly_view(period, canvas, felt, daily.hottest, say)

    main, heat = answer.main_days(daily.summaries), answer.heat_answer(daily.summaries, say)
    hours = [hour for day in daily.summaries for hour in context.hours_on(day.date, criteria.zone)]
    return {
        "name": _place_name(domain.name, towns),
        "dates": locale.span(main[0].date, main[-1].date),
        "ends": [locale.hour(to_local(hour, criteria.zone)) for hour in (hours[0], hours[-1])],
        "has_gaps": hours[-1] - hours[0] >= len(hours) * HOUR,
        "criteria": criteria,
        "framing": frame,
        "heat": heat,
        "rules": answer.told_rules(criteria, daily, locale),
        "lacking": list(dict.fromkeys(say(f"measure.{name}") for day in daily.summaries for name in day.lacks)),
        "tiles": answer.tiles(daily, figures, domain, towns, say),
        "tile_notes": [*say.why_bounds(bounded, daily.summaries), *say.sunlight(figures, daily.summaries)],
        "comparisons": comparisons,
        "daily": daily,
        "daily_layers": layers,
        "opening": columns[0].layer,
        "days": day_table(daily, figures, frame.forecast if frame.mood != "forecast" else (), say),
        "hourly": hourly,
        "rankings": ranked,
        "towns": [place.mark for place in named],
        "outlines": list(zip(rows, basemap.outlines(domain.grid, shapes), strict=False)),
        "aspect": basemap.aspect(domain.grid),
        "thinning": canvas.thinning,
        "data": basemap.geography(domain.grid, canvas, locale)
        | time_axis(hourly.hours, criteria.zone, locale)
        | {
            "view": basemap.view(domain.grid, [place.mark for place in places.get("points", [])], shapes),
            "words": locale.table("script"),
            "marks": MARKS,
            "palettes": palettes(max(day.high_c for day in daily.summaries)),
            "layers": {name: layer.data for name, layer in (hourly.layers | layers).items()},
            "series": hourly.series,
        },
    }


def _terms(period: Period, criteria: HeatCriteria, locale: Locale) -> dict[str, str]:
    """Gather the values that labels and explanations may name."""
    settings, classes = criteria.settings, (rule.utci_shade_c for rule in ANYWHERE)
    degrees = {"hot": settings.hot_hour_c, "night": settings.tropical_night_c}
    limits = degrees | dict(zip(("strong", "very_strong", "extreme"), classes, strict=True))
    truths = {record.uncertainty_against for record in period.records} - {None}
    return {name: locale.amount(value, pattern="0.#") for name, value in limits.items()} | {
        "humid": locale.number(settings.hot_hour_humidex, "0.#"),
        "truth": locale("truth.stations" if truths == {"stations"} else "truth.wrf"),
    }


def _place_name(domain_name: str, towns: list[Town]) -> str:
    """Name the place: the gazetteer's spelling of the domain's town, or its largest if it is named by position."""
    name = domain_name.removeprefix("demo-")
    for town in towns:
        spellings = (town.name, f"{town.name} {town.country}", f"{town.name} {town.region} {town.country}")
        if plain(name) in map(plain, spellings) or _POSITION.search(name):
            return town.name
    return domain_name.replace("_", " ").title()
