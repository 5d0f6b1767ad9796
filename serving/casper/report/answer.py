"""The answer about heat, in plain words and a few figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import numpy as np

from casper.geo.domain import Domain
from casper.geo.gazetteer import Town
from casper.geo.grid import great_circle_m
from casper.geo.land import land_of
from casper.heat.criteria import HeatCriteria
from casper.heat.daily import MOST_OF_A_DAY
from casper.heat.rules import Rule
from casper.heat.summary import Summary
from casper.report.daily import MAPS, Daily
from casper.report.language import ABSENT, Locale
from casper.report.tables import Writer

_NEAR_M = 10_000
_NAMED_PARTS = 4
_REASONS = ("no_measure", "out_of_range", "in_hours", "in_days")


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


def why_open(day: Summary, criteria: HeatCriteria) -> str:
    """Give the reason, one of `_REASONS`, that a day's criteria are undetermined."""
    if day.lacks:
        return "no_measure"
    if not day.complete:
        return "in_hours"
    return "out_of_range" if set(day.out_of_range).intersection(criteria.variables) else "in_days"


def heat_answer(days: Sequence[Summary], say: Writer) -> Answer:
    """Say whether it is dangerously hot, and no more than the hours show. No sentence has a tense of its own."""
    main, locale = main_days(days), say.locale
    if met := [day for day in days if day.share_criteria_met]:
        return _met(met, locale)
    if not (open_days := [day for day in main if day.share_undetermined]):
        dates = locale.span(main[0].date, main[-1].date)
        return Answer("good", locale("answer.not_met"), [locale("answer.not_met_why", dates=dates)])
    if reached := [day for day in open_days if day.share_thresholds_reached]:
        widest = max(reached, key=lambda day: day.share_thresholds_reached)
        extent = _extent(reached, widest.date, widest.share_thresholds_reached, locale)
        why = locale(f"answer.reached_why.{why_open(widest, say.criteria)}")
        return Answer("caution", locale("answer.reached"), [extent, why])
    reason = min((why_open(day, say.criteria) for day in open_days), key=_REASONS.index)
    measure = next((locale(f"measure.{name}") for day in open_days for name in day.lacks), "")
    tone = "caution" if reason == "out_of_range" else "neutral"
    return Answer(tone, locale(f"answer.{reason}", measure=measure), [locale(f"answer.{reason}_why")])


def _met(met: Sequence[Summary], locale: Locale) -> Answer:
    """Word the answer for days that met the criteria. Whole days are counted, and partial ones named apart."""
    whole, parts = [day for day in met if day.complete], [day for day in met if not day.complete]
    counted = whole or parts
    key = "met" if len(counted) == 1 else "met_days" if whole else "met_parts"
    headline = locale(f"answer.{key}", count=len(counted), day=locale.day(counted[0].date, "day_month"))
    widest = max(counted, key=lambda day: (day.share_criteria_met, day.high_c))
    share = widest.share_criteria_met
    alone = locale("answer.share", share=locale.percent(share))
    sentences = [alone if len(counted) == 1 else _extent(counted, widest.date, share, locale)]
    if parts:
        named = [f"{locale.day(day.date, 'day_month')} ({locale.amount(day.hours, 'hours', '0')})" for day in parts]
        days = locale.listed(named) if len(parts) <= _NAMED_PARTS else _named([day.date for day in parts], locale)
        sentences.append(locale("answer.also_parts" if whole else "answer.only_parts", count=len(parts), days=days))
    return Answer("bad", headline, sentences)


def _extent(days: Sequence[Summary], widest: date, share: float, locale: Locale) -> str:
    named, when = _named([day.date for day in days], locale), locale.day(widest, "day_month")
    text = locale("answer.extent", count=len(days), days=named, day=when, share=locale.percent(share))
    return text[0].upper() + text[1:]


def _named(dates: Sequence[date], locale: Locale) -> str:
    """Name every date, with days running as a span."""
    groups = groupby(enumerate(dates), lambda pair: pair[1].toordinal() - pair[0])
    runs, form = [[day for _, day in run] for _, run in groups], "day_month"
    if dates[0].year != dates[-1].year:
        form = "date"
    return locale.listed([locale.span(run[0], run[-1], form, "form.on") for run in runs])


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


def tiles(daily: Daily, names: Sequence[str], domain: Domain, towns: Sequence[Town], say: Writer) -> list[Tile]:
    """Give the highest value of each map over land, with its day and the nearest town."""
    made, land = [], land_of(domain)
    for name in names:
        if name not in daily.whole:
            made.append(Tile(say(f"tile.{name}"), ABSENT, say("tile.no_night")))
            continue
        values, highest = np.where(land, daily.whole[name].values, np.nan), daily.whole[name].highest(land)
        cell = np.unravel_index(np.nanargmax(values), values.shape)
        gaps = [abs(peaks[name].value - highest.value) if name in peaks else np.nan for peaks in daily.peaks]
        when = say.locale.day(daily.summaries[np.argmin(np.nan_to_num(gaps, nan=np.inf))].date, "short_date")
        detail = [say("tile.night_to", day=when) if name == "night_min" else when]
        away = [great_circle_m(town.lat, town.lon, *domain.grid.position(*cell)) for town in towns]
        if away and min(away) < _NEAR_M:
            detail.append(say("tile.near", town=towns[int(np.argmin(away))].name))
        made.append(Tile(say(f"tile.{name}"), say.cell(name, highest, MAPS[name]).text, ", ".join(detail)))
    return made
