"""The page's answers, in plain words."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from casper.heat.summary import Summary
from casper.output.record import Record
from casper.reliability.verdict import MEANINGS

# From the gravest down. Each has its tone, its headline, and what to do about it.
_VERDICTS = {
    "extrapolating": ("bad", "Do not rely on these maps alone", "Check them against weather stations before acting."),
    "distant": ("caution", "Use these maps with care", "Errors may be larger than usual."),
    "not_applicable": (
        "neutral",
        "These maps are a simple estimate",
        "They follow the height of the ground, but do not show the warmth of cities or the cooling by water.",
    ),
    "reliable": ("good", "The model knows this kind of weather", ""),
}
_MOST_OF_A_DAY = 12


@dataclass(frozen=True)
class Answer:
    tone: str
    headline: str
    sentences: list[str]


def trust(records: Sequence[Record]) -> Answer:
    """The verdict of the gravest day."""
    worst = min(
        records, key=lambda r: (list(_VERDICTS).index(r.reliability), not r.flagged, -(r.climate_distance or 0))
    )
    tone, headline, advice = _VERDICTS[worst.reliability]
    sentences = [MEANINGS[worst.reliability], advice]
    if worst.fallback_from:
        tone = "caution"
        sentences.insert(0, "The weather was too unusual for the trained model, so a simpler method took its place.")
    if len(records) > 1 and worst.climate_distance is not None:
        flagged = sum(record.flagged for record in records)
        sentences.insert(0, f"{flagged} of {len(records)} UTC days flagged. The least certain is {spoken(worst.date)}.")
    if any(record.geographic_flag == "unfamiliar" for record in records):
        sentences.append("The terrain or land use here is unlike that of its training, which adds to the error.")
        if tone == "good":
            tone, headline = "caution", "The model knows this weather, but not this kind of place"
    if worst.expected_error_k is not None:
        origin = "measured for this model" if worst.expected_error_origin == "measured" else "from the published study"
        sentences.append(
            f"Expect a typical difference of about {worst.expected_error_k:.1f} °C from a full weather simulation "
            f"({origin}). Differences from thermometers can be larger."
        )
    if any(record.forcing_kind == "forecast" for record in records):
        sentences.append("The input is a forecast, and its own error comes on top.")
    return Answer(tone, headline, list(filter(None, sentences)))


def main_days(days: Sequence[Summary]) -> list[Summary]:
    """Without the few hours that UTC days leave at either end."""
    return [day for day in days if day.hours >= _MOST_OF_A_DAY] or list(days)


def heat(days: Sequence[Summary]) -> Answer:
    main = main_days(days)
    if met := [day for day in days if day.share_criteria_met]:
        widest = max(met, key=lambda day: day.share_criteria_met)
        when = spoken(widest.date) if len(met) == 1 else f"{len(met)} days"
        extent = f"On {spoken(widest.date)} they were met on {percent(widest.share_criteria_met)} of the land."
        return Answer("bad", f"Heat criteria met on {when}", [extent])
    open_days = [day for day in main if day.share_undetermined]
    if reached := [day for day in open_days if day.share_thresholds_reached]:
        widest = max(reached, key=lambda day: day.share_thresholds_reached)
        extent = f"On {spoken(widest.date)}, {percent(widest.share_thresholds_reached)} of the land reached them."
        lacking = "hours, days or a humidex" if widest.needs_humidex else "hours or days"
        why = f"Whether the criteria are met depends on {lacking} that this report does not have."
        return Answer("caution", "Heat thresholds reached, criteria not confirmed", [extent, why])
    if any(day.needs_humidex for day in open_days):
        why = "No rule was met in the data available, but those that need humidex could not be judged."
        return Answer("neutral", "Heat criteria undetermined: there is no humidex", [why])
    if not all(day.complete for day in open_days):
        why = "Some hours are missing, and they could change this answer."
        return Answer("neutral", "Heat criteria not met in the hours available", [why])
    if open_days:
        why = "A spell that includes days outside this report could still meet them."
        return Answer("neutral", "Heat criteria not met in the days available", [why])
    return Answer("good", "Heat criteria not met", [f"This holds for all the land on {span([d.date for d in main])}."])


def criteria(day: Summary) -> str:
    if day.share_criteria_met:
        return f"Met on {percent(day.share_criteria_met)} of the land"
    if not day.share_undetermined:
        return "Not met"
    if day.share_thresholds_reached:
        return "Thresholds reached, not confirmed"
    return "Undetermined: no humidex" if day.needs_humidex else "Not met in the data available"


def percent(share: float) -> str:
    """Never rounds some to none, or most to all."""
    if 0 < share < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < share < 1 else f"{share:.0%}"


def spoken(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def span(days: Sequence[date]) -> str:
    first, last = days[0], days[-1]
    if first == last:
        return spoken(first)
    return f"{first.day if (first.year, first.month) == (last.year, last.month) else spoken(first)} to {spoken(last)}"
