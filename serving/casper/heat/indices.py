"""The table of daily indices."""

from dataclasses import dataclass, field

from casper.heat.measures import MEASURES, UNCERTAINTY, needs_of


@dataclass(frozen=True)
class Index:
    """`label` may name the keys of `Settings`. An index without units is 1 for yes, 0 for no, and NaN if unknown."""

    label: str
    units: str | None
    cf: dict[str, str] = field(default_factory=dict)
    needs: str = "tas"


_AIR, _HIGHEST = {"standard_name": "air_temperature"}, {"cell_methods": "time: maximum"}
USUAL = {
    "tasmax": Index("highest temperature", "degC", _AIR | _HIGHEST),
    "tasmin": Index("lowest temperature", "degC", _AIR | {"cell_methods": "time: minimum"}),
    "humidex_max": Index("highest humidex", "1", _HIGHEST, needs="humidex"),
    "hot_hours": Index("hours at or above {hot_hour_c:g} °C", "hours"),
    "humidex_hours": Index("hours with a humidex of {hot_hour_humidex:g} or more", "hours", needs="humidex"),
    "tropical_night": Index("tropical night: a low above {tropical_night_c:g} °C", None),
    "heat_island": Index("heat island of the mean temperature", "K"),
    "heat_island_night": Index("heat island of the lowest temperature", "K"),
    "thresholds_reached": Index("a rule's thresholds reached on this day, whatever its duration", None),
    "criteria_met": Index("heat criteria met", None),
}
OF_MEASURE = {name: f"{name}_{'mean' if name == 'wind_speed' else 'max'}" for name in MEASURES}
"""The daily index of each measure."""
CHANCES = {
    "chance_hot": Index("chance that the high reached {hot_hour_c:g} °C", "1", needs=UNCERTAINTY),
    "chance_tropical_night": Index("chance of a low above {tropical_night_c:g} °C", "1", needs=UNCERTAINTY),
    "chance_thresholds_reached": Index("chance that a rule's thresholds were reached", "1", needs=UNCERTAINTY),
}


def _of_measure(name: str) -> Index:
    word, method = (
        ("highest", _HIGHEST) if OF_MEASURE[name].endswith("max") else ("mean", {"cell_methods": "time: mean"})
    )
    return Index(f"{word} {MEASURES[name].label}", MEASURES[name].units, method, needs=name)


INDICES = USUAL | {index: _of_measure(name) for name, index in OF_MEASURE.items()} | CHANCES
STORED = frozenset(need for index in INDICES.values() for need in needs_of(index.needs))
"""The variables of a day that the indices rest on."""
YES_OR_NO = frozenset(name for name, index in INDICES.items() if index.units is None)
