"""Each region's heat criteria and the thresholds of the indices: the `[heat]` section of the configuration."""

from typing import Annotated, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator, model_validator

from casper.files import config
from casper.files.schema import Strict
from casper.geo.domain import Domain
from casper.heat.zones import zone_at

Celsius = Annotated[float, Field(ge=-20, le=70)]


class Rule(Strict):
    """Met when every threshold given is reached on `days` local days running, or by their mean if `averaged`.

    `high_c` and `humidex` together must be reached in the same hour.
    """

    name: str = Field(min_length=1, max_length=80)
    high_c: Celsius | None = None
    low_c: Celsius | None = None
    humidex: Celsius | None = None
    days: int = Field(default=1, ge=1, le=7)
    averaged: bool = False

    @model_validator(mode="after")
    def _is_testable(self) -> Self:
        if self.high_c is None and self.low_c is None and self.humidex is None:
            raise ValueError("a rule needs high_c, low_c or humidex")
        if self.averaged and self.humidex is not None and self.high_c is not None:
            raise ValueError("an averaged rule takes high_c or humidex, not both")
        return self

    @property
    def wording(self) -> str:
        limits = (("a high", self.high_c, " °C"), ("a humidex", self.humidex, ""), ("a low", self.low_c, " °C"))
        text = " and ".join(f"{what} of at least {value:g}{unit}" for what, value, unit in limits if value is not None)
        if self.days > 1:
            return f"{self.days} days {'averaging' if self.averaged else 'running with'} {text}"
        return text


class Region(Strict):
    """The criteria are met where any rule is. Without `time_zone`, that of the domain's centre is taken."""

    rules: tuple[Rule, ...] | None = Field(default=None, min_length=1, max_length=16)
    time_zone: str | None = None

    @field_validator("time_zone")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        if name is None:
            return None
        if known := next((zone for zone in available_timezones() if zone.lower() == name.strip().lower()), None):
            return known
        raise ValueError(f"{name!r} is not a time zone such as America/Toronto")


class Settings(Strict):
    margin_k: float = Field(4.0, ge=0, le=30)
    hot_hour_c: Celsius = 30.0
    hot_hour_humidex: Celsius = 40.0
    tropical_night_c: Celsius = 20.0
    regions: dict[str, Region] = Field(default_factory=dict)


def heat_settings() -> Settings:
    return config.section("heat", Settings)


def rules_for(domain_name: str) -> tuple[Rule, ...]:
    """The configured rules, or else the built-in ones of that domain, or else the general default."""
    return _configured(domain_name).rules or _BUILT_IN.get(domain_name, _DEFAULT)


def zone_for(domain: Domain) -> ZoneInfo:
    name = _configured(domain.name).time_zone
    return ZoneInfo(name) if name else zone_at(*domain.grid.centre)


def _configured(domain_name: str) -> Region:
    return heat_settings().regions.get(config.as_key(domain_name), Region())


_QUEBEC = (
    Rule(name="Southern Quebec", high_c=30, humidex=40),
    Rule(name="Montreal public health, days", high_c=33, low_c=20, days=3, averaged=True),
    Rule(name="Montreal public health, nights", low_c=25, days=2),
)
_ONTARIO = (
    Rule(name="Southern Ontario, temperature", high_c=31, low_c=20, days=2),
    Rule(name="Southern Ontario, humidex", humidex=40, days=2),
)
_BUILT_IN = {
    "montreal-ottawa": _QUEBEC + _ONTARIO,
    "montreal": _QUEBEC,
    "toronto": _ONTARIO,
    "vancouver": (Rule(name="Metro Vancouver, coast", high_c=29, low_c=16, days=2),),
    "calgary": (Rule(name="Calgary", high_c=29, low_c=14, days=2),),
}
_DEFAULT = (
    Rule(name="General default, temperature", high_c=31, low_c=20, days=2),
    Rule(name="General default, humidex", humidex=40, days=2),
)
