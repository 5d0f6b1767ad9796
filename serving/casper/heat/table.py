"""The days' summaries as `casper heat` prints them."""

from collections.abc import Iterator, Sequence

from casper.console import table
from casper.heat.bounds import SIGNS
from casper.heat.criteria import HeatCriteria
from casper.heat.summary import HIGHEST, Summary
from casper.physics.measures import HUMIDEX_FROM_C, MEASURES, SHADE, SUNLIGHTS

_MEASURES = {
    "heat index °C": "heat_index_c",
    "WBGT shade °C": "wbgt_shade_c",
    "UTCI shade °C": "utci_shade_c",
    "WBGT sun °C": "wbgt_sun_c",
    "UTCI sun °C": "utci_sun_c",
}
_OPTIONAL = (*_MEASURES, "mean wind m/s", "chance of thresholds")


def as_text(days: Sequence[Summary], criteria: HeatCriteria) -> str:
    rows = [_row(day, criteria) for day in days]
    header = [heading for heading in rows[0] if any(heading not in _OPTIONAL or row[heading] for row in rows)]
    lines = table(header, [[row[heading] for heading in header] for row in rows])
    return "\n".join([lines, *_notes(days), criteria.statement])


def _row(day: Summary, criteria: HeatCriteria) -> dict[str, object]:
    def sign(key: str) -> str:
        return SIGNS[day.bounds.get(key, 0)]

    def figure(key: str, shown: bool = day.has_high) -> str | None:
        value = getattr(day, key)
        return f"{sign(key)}{criteria.rounded(HIGHEST[key], value):z.1f}" if shown and value is not None else None

    wind, chance = day.wind_speed_m_s, day.chance_thresholds_reached if day.has_high else None
    open_for = day.lacks and not day.share_criteria_met
    return {
        "local day": day.date,
        "hours": f"{day.hours}" if day.complete else f"{day.hours}, partial",
        "flagged": "yes" if day.flagged else "no",
        "high °C": figure("high_c"),
        "low °C": figure("low_c", day.has_low),
        "night °C": figure("night_c", True),
        "humidex": figure("humidex", day.has_high and day.high_c >= HUMIDEX_FROM_C),
        "criteria met": f"needs {', '.join(day.lacks)}" if open_for else _share(day.share_criteria_met),
        "undetermined": _share(day.share_undetermined),
        **{heading: figure(key) for heading, key in _MEASURES.items()},
        "mean wind m/s": None if wind is None else f"{wind:.1f}",
        "chance of thresholds": None
        if chance is None
        else f"{sign('chance_thresholds_reached') * (chance < 1)}{chance:.0%}",
    }


def _share(share: float) -> str:
    """Format a share of the land, which reads as none or all only if it is."""
    return "<0.1%" if 0 < share < 0.001 else ">99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def _notes(days: Sequence[Summary]) -> Iterator[str]:
    yield "Values are of the warmest land cell, and shares are of the land."
    yield "The low is from midnight to midnight. The night is the low from 20:00 the evening before until 08:00."
    if any(day.flagged for day in days):
        yield "A flagged day had weather unlike what the model learned from, so its errors may be larger."
    if not all(day.complete for day in days):
        yield (
            "A partial day's figures are bounds (≥, ≤). It has no high without its afternoon, and no low without its "
            "dawn. --local gives whole days."
        )
    for name in dict.fromkeys(name for day in days for name in day.out_of_range):
        measure = MEASURES[name]
        yield f"{measure.label} is only a bound (≥, ≤) beyond its formula's range: {measure.range}."
    if any(day.wbgt_shade_c is not None for day in days):
        yield SHADE
    if used := {day.sunlight for day in days if day.sunlight}:
        yield SUNLIGHTS["clear sky" if "clear sky" in used else "forcing"]
