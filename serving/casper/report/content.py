"""What the page says and draws, gathered for its template."""

import re
from itertools import islice
from typing import Any

from casper.dates import HOUR, to_local
from casper.days.period import Period
from casper.files.tables.reader import plain
from casper.geo.gazetteer import Town, towns_in, without_twins
from casper.heat.criteria import HeatCriteria
from casper.heat.rules import ANYWHERE
from casper.report import answer, basemap
from casper.report import daily as by_day
from casper.report.hourly import hourly_view, time_axis
from casper.report.language import Locale
from casper.report.layers import Canvas, Layer, palettes
from casper.report.ranking import Places, averaging, rankings, town_places

_NAMED_TOWNS, _RANKED_TOWNS = 150, 40
_POSITION = re.compile(r"\d[ns]-[\d.]+[ew]\b")
_FELT = ("humidex", "utci_shade", "heat_index")


def gather(period: Period, context: Period, places: Places, locale: Locale) -> dict[str, Any]:
    domain, criteria, canvas = period.domain, HeatCriteria.of(context), Canvas(period.domain)
    towns = list(islice(without_twins(towns_in(domain.grid)), _NAMED_TOWNS))
    named = town_places(domain, towns)
    kinds = places | {"towns": named[:_RANKED_TOWNS]}
    matrix = averaging([place for kind in kinds.values() for place in kind], domain)
    daily = by_day.daily_view(period, context, criteria, matrix, canvas)
    used = [name for rule in criteria.rules for name in rule.variables]
    felt = next((name for name in (*used, *_FELT) if f"{name}_max" in daily.whole), None)
    figures = ["tasmax", "tasmin", *([f"{felt}_max"] if felt else [])]
    terms = _terms(period, criteria, locale)
    hourly = hourly_view(period, canvas, locale, terms, felt, daily.hottest)
    layers = _daily_layers(daily, canvas, locale, terms)
    ranked = list(rankings(kinds, daily, figures, domain.grid, locale, terms["hot"]))
    areas = [row for table in ranked if table.kind == "polygons" for row in table.rows]
    shapes = [row.place.cover.outline for row in areas if row.place.cover]
    lacking = dict.fromkeys(name for day in daily.summaries for name in day.lacks)
    main = answer.main_days(daily.summaries)
    hours = [hour for day in daily.summaries for hour in context.hours_on(day.date, criteria.zone)]
    return {
        "name": _place_name(domain.name, towns),
        "dates": locale.span(main[0].date, main[-1].date),
        "ends": [locale.hour(to_local(hour, criteria.zone)) for hour in (hours[0], hours[-1])],
        "has_gaps": hours[-1] - hours[0] >= len(hours) * HOUR,
        "criteria": criteria,
        "terms": terms,
        "heat": answer.heat_answer(daily.summaries, locale),
        "rules": answer.told_rules(criteria, daily, locale),
        "lacking": [locale(f"measure.{name}") for name in lacking],
        "tiles": answer.tiles(daily, figures, domain, towns, locale),
        "felt": felt,
        "daily": daily,
        "daily_layers": layers,
        "hourly": hourly,
        "rankings": ranked,
        "towns": [place.mark for place in named],
        "outlines": list(zip(areas, basemap.outlines(domain.grid, shapes), strict=True)),
        "aspect": basemap.aspect(domain.grid),
        "thinning": canvas.thinning,
        "data": basemap.geography(domain.grid, canvas, locale)
        | time_axis(hourly.hours, criteria.zone, locale)
        | {
            "view": basemap.view(domain.grid, [place.mark for place in places.get("points", [])], shapes),
            "words": locale.table("script"),
            "palettes": palettes(max(day.high_c for day in daily.summaries)),
            "layers": {name: layer.data for name, layer in (hourly.layers | layers).items()},
        },
    }


def _daily_layers(daily: by_day.Daily, canvas: Canvas, locale: Locale, terms: dict[str, str]) -> dict[str, Layer]:
    """Make the daily map layers. The first frame of each is the whole period's."""
    layers = {}
    for name in filter(daily.whole.__contains__, by_day.MAPS):
        explained = {"margin": "tas_uncertainty"}.get(name, name.removesuffix("_max"))
        words = locale(f"daily.{name}", **terms), locale(f"meaning.{explained}", **terms)
        layers[name] = Layer(*words, by_day.MAPS[name][0], canvas, locale)
        for maps in (daily.whole, *daily.drawn.values()):
            layers[name].add(maps[name])
    return layers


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
