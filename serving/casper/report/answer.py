"""The answer about heat, in plain words and three figures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from casper.geo.domain import Domain
from casper.geo.gazetteer import Town
from casper.geo.grid import great_circle_m
from casper.geo.land import land_of
from casper.heat.criteria import HeatCriteria
from casper.heat.rules import Rule
from casper.heat.summary import Summary
from casper.report.daily import MAPS, MOST_OF_A_DAY, Daily
from casper.report.language import ABSENT, Locale

_NEAR_M = 10_000
_NAMED_PARTS = 4


@dataclass(frozen=True)
class Answer:
    tone: str
    headline: str
    sentences: list[str]


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str


def main_days(days: Sequence[Summary]) -> list[Summary]:
    """Drop the few hours that UTC days leave at either end, unless those met the criteria."""
    return [day for day in days if day.hours >= MOST_OF_A_DAY or day.share_criteria_met] or list(days)


def heat_answer(days: Sequence[Summary], locale: Locale) -> Answer:
    """Say whether it was dangerously hot, and no more than the hours show."""

    def said(tone: str, headline: str, *sentences: str, **values: object) -> Answer:
        first, *rest = (locale(f"answer.{key}", **values) for key in (headline, *sentences))
        return Answer(tone, first, rest)

    main = main_days(days)
    if met := [day for day in days if day.share_criteria_met]:
        return _met(met, locale)
    open_days = [day for day in main if day.share_undetermined]
    if reached := [day for day in open_days if day.share_thresholds_reached]:
        widest = max(reached, key=lambda day: day.share_thresholds_reached)
        why = "reached_why_measure" if widest.lacks else "reached_why"
        when, share = locale.day(widest.date, "day_month"), locale.percent(widest.share_thresholds_reached)
        return said("caution", "reached", "reached_extent", why, day=when, share=share)
    if lacks := [name for day in open_days for name in day.lacks]:
        return said("neutral", "no_measure", "no_measure_why", measure=locale(f"measure.{lacks[0]}"))
    if not all(day.complete for day in open_days):
        return said("neutral", "in_hours", "in_hours_why")
    if open_days:
        return said("neutral", "in_days", "in_days_why")
    return said("good", "not_met", "not_met_why", dates=locale.span(main[0].date, main[-1].date))


def _met(met: Sequence[Summary], locale: Locale) -> Answer:
    """Word the answer for days that met the criteria. Whole days are counted, and partial ones named apart."""
    whole, parts = [day for day in met if day.complete], [day for day in met if not day.complete]
    counted = whole or parts
    key = "met" if len(counted) == 1 else "met_days" if whole else "met_parts"
    headline = locale(f"answer.{key}", count=len(counted), day=locale.day(counted[0].date, "day_month"))
    widest = max(met, key=lambda day: (day.share_criteria_met, day.complete, day.high_c))
    when, share = locale.day(widest.date, "day_month"), locale.percent(widest.share_criteria_met)
    sentences = [locale("answer.met_extent" if len(met) == 1 else "answer.met_widest", day=when, share=share)]
    if parts:
        named = [f"{locale.day(day.date, 'day_month')} ({locale.amount(day.hours, 'hours', '0')})" for day in parts]
        days = locale.listed(named) if len(parts) <= _NAMED_PARTS else locale("answer.many_parts", count=len(parts))
        sentences.append(locale("answer.also_parts" if whole else "answer.only_parts", count=len(parts), days=days))
    return Answer("bad", headline, sentences)


def criteria_in_words(day: Summary, locale: Locale) -> str:
    if day.share_criteria_met:
        return locale("days.met", share=locale.percent(day.share_criteria_met))
    if not day.share_undetermined:
        return locale("class.not_met")
    if day.share_thresholds_reached:
        return locale("class.reached")
    return locale("days.no_measure", measure=locale(f"measure.{day.lacks[0]}")) if day.lacks else locale("days.in_data")


def told_rules(criteria: HeatCriteria, daily: Daily, locale: Locale) -> list[dict[str, object]]:
    """Word each rule, with the largest share of the land that met it. The user's own names are not translated."""
    names = {} if criteria.origin == "configured" else locale.table("rules.names")
    return [
        {"name": names.get(rule.name, rule.name), "wording": _wording(rule, locale), "share": share}
        for rule, share in zip(criteria.rules, daily.rule_shares.max(axis=0), strict=True)
    ]


def _wording(rule: Rule, locale: Locale) -> str:
    parts = [
        locale(f"rules.{at.key}", value=locale.amount(at.value, "degrees" if at.is_celsius else "number", "0.#"))
        for at in rule.limits
    ]
    if rule.wind_at_most_m_s is not None:
        parts.insert(len(rule.peaks), locale("rules.wind", value=locale.amount(rule.wind_at_most_m_s, "speed", "0.#")))
    spell = "rules.averaged" if rule.averaged else "rules.running"
    return locale(spell, count=rule.days, limits=locale.listed(parts)) if rule.days > 1 else locale.listed(parts)


def tiles(daily: Daily, names: Sequence[str], domain: Domain, towns: Sequence[Town], locale: Locale) -> list[Tile]:
    """The highest value of each map over land, with its day and the nearest town."""
    made = []
    for name in names:
        if name not in daily.whole:
            made.append(Tile(locale(f"tile.{name}"), ABSENT, locale("tile.no_night")))
            continue
        values = np.where(land_of(domain), daily.whole[name], np.nan)
        cell = np.unravel_index(np.nanargmax(values), values.shape)
        day = daily.summaries[np.nanargmax([peaks.get(name, np.nan) for peaks in daily.peaks])]
        detail = [locale.day(day.date, "short_date")]
        away = [great_circle_m(town.lat, town.lon, *domain.grid.position(*cell)) for town in towns]
        if away and min(away) < _NEAR_M:
            detail.append(locale("tile.near", town=towns[int(np.argmin(away))].name))
        made.append(
            Tile(locale(f"tile.{name}"), locale.amount(values[cell], MAPS[name][0].quantity), ", ".join(detail))
        )
    return made
