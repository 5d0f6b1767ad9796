"""What a heat rule is, and the built-in ones."""

from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from casper.files.schema import Strict

Celsius = Annotated[float, Field(ge=-20, le=70)]


class Limit(NamedTuple):
    """A threshold on the daily high of a variable or measure, or for a key of `LOWS` on a low."""

    key: str
    variable: str
    value: float

    @property
    def is_celsius(self) -> bool:
        return self.key.endswith("_c")


_LIMITS = {
    "high_c": ("tas", "a high"),
    "humidex": ("humidex", "a humidex"),
    "heat_index_c": ("heat_index", "a heat index"),
    "utci_shade_c": ("utci_shade", "a UTCI in the shade"),
    "wbgt_shade_c": ("wbgt_shade", "a WBGT in the shade"),
    "utci_sun_c": ("utci_sun", "a UTCI in the sun"),
    "wbgt_sun_c": ("wbgt_sun", "a WBGT in the sun"),
    "wet_bulb_c": ("wet_bulb", "a wet-bulb temperature"),
    "dew_point_c": ("dew_point", "a dew point"),
    "low_c": ("tas", "a low"),
    "night_c": ("tas", "a night"),
}
LOWS = {"low_c": "tasmin", "night_c": "night_min"}
"""The thresholds on a low, and the daily index that each tests."""


class Rule(Strict):
    """A rule, met when all its thresholds are reached on `days` local days running, or by their mean if `averaged`.

    All but `LOWS` must be reached in the same hour, and in one with no more wind than `wind_at_most_m_s`.
    """

    name: str = Field(min_length=1, max_length=80)
    high_c: Celsius | None = None
    low_c: Celsius | None = None
    humidex: Celsius | None = None
    days: int = Field(default=1, ge=1, le=7)
    averaged: bool = False
    heat_index_c: Celsius | None = None
    utci_shade_c: Celsius | None = None
    wbgt_shade_c: Celsius | None = None
    utci_sun_c: Celsius | None = None
    wbgt_sun_c: Celsius | None = None
    wet_bulb_c: Celsius | None = None
    dew_point_c: Celsius | None = None
    wind_at_most_m_s: float | None = Field(default=None, gt=0, le=50)
    night_c: Celsius | None = None

    @model_validator(mode="after")
    def _is_testable(self) -> Self:
        if not self.limits:
            raise ValueError(f"a rule needs {' or '.join(_LIMITS)}")
        if self.averaged and len(self.peaks) > 1:
            raise ValueError(f"an averaged rule takes {self.peaks[0].key} or {self.peaks[1].key}, not both")
        if self.wind_at_most_m_s is not None and (self.averaged or not self.peaks):
            raise ValueError("wind_at_most_m_s goes with a threshold of the same hour, in a rule that is not averaged")
        return self

    @property
    def limits(self) -> list[Limit]:
        values = {key: getattr(self, key) for key in _LIMITS}
        return [Limit(key, _LIMITS[key][0], value) for key, value in values.items() if value is not None]

    @property
    def peaks(self) -> list[Limit]:
        return [limit for limit in self.limits if limit.key not in LOWS]

    @property
    def variables(self) -> list[str]:
        wind = [] if self.wind_at_most_m_s is None else ["wind_speed"]
        return list(dict.fromkeys([*(limit.variable for limit in self.limits), *wind]))

    @property
    def wording(self) -> str:
        parts = [f"{_LIMITS[at.key][1]} of at least {at.value:g}{' °C' * at.is_celsius}" for at in self.limits]
        if self.wind_at_most_m_s is not None:
            parts.insert(len(self.peaks), f"a wind of at most {self.wind_at_most_m_s:g} m/s")
        text = " and ".join(parts)
        if self.days > 1:
            return f"{self.days} days {'averaging' if self.averaged else 'running with'} {text}"
        return text


_QUEBEC = (
    Rule(name="Southern Quebec", high_c=30, humidex=40),
    Rule(name="Montreal public health, days", high_c=33, low_c=20, days=3, averaged=True),
    Rule(name="Montreal public health, nights", night_c=25, days=2),
)
_ONTARIO = (
    Rule(name="Southern Ontario, temperature", high_c=31, low_c=20, days=2),
    Rule(name="Southern Ontario, humidex", humidex=40, days=2),
)
BUILT_IN = {
    "montreal-ottawa": _QUEBEC + _ONTARIO,
    "montreal": _QUEBEC,
    "toronto": _ONTARIO,
    "vancouver": (Rule(name="Metro Vancouver, coast", high_c=29, low_c=16, days=2),),
    "calgary": (Rule(name="Calgary", high_c=29, low_c=14, days=2),),
}
ANYWHERE = (
    Rule(name="Strong heat stress", utci_shade_c=32),
    Rule(name="Very strong heat stress", utci_shade_c=38),
    Rule(name="Extreme heat stress", utci_shade_c=46),
)
"""UTCI's classes (Bröde et al. 2012)."""
WITHOUT_WIND = (
    Rule(name="Heat index, extreme caution", heat_index_c=32.2),
    Rule(name="Heat index, danger", heat_index_c=39.4),
    Rule(name="Heat index, extreme danger", heat_index_c=51.7),
)
"""The US National Weather Service's classes, from 90, 103 and 125 °F."""
