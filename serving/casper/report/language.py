"""The reader's language and units. Each language is one file under `words/`, and Babel gives its numbers and dates."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache, reduce
from operator import getitem
from pathlib import Path
from typing import Any, Literal

from babel.dates import format_date, format_datetime
from babel.lists import format_list
from babel.numbers import format_decimal, format_percent

from casper.errors import BadInput

# A `degrees` is a temperature, and a `difference` is one between temperatures. Both come in °C.
Quantity = Literal["degrees", "difference", "number", "count", "people", "hours", "speed", "percent", "points"]
LANGUAGES, UNITS = ("en", "fr"), ("c", "f")
ABSENT = "\N{EN DASH}"
_SPACE, _MINUS = "\N{NO-BREAK SPACE}", "\N{MINUS SIGN}"
_KM_PER_MILE = 1.609344


@cache
def words_of(language: str) -> dict[str, Any]:
    text = (Path(__file__).parent / "words" / f"{language}.toml").read_text("utf-8")
    for spaced in (" :", "« ", " »", " %"):
        text = text.replace(spaced, spaced.replace(" ", _SPACE))
    return tomllib.loads(text)


@dataclass(frozen=True)
class Locale:
    """The reader's language and units. Fahrenheit comes with miles."""

    language: str = "en"
    units: str = "c"

    def __post_init__(self) -> None:
        for option, value, choices in (("language", self.language, LANGUAGES), ("units", self.units, UNITS)):
            if value not in choices:
                raise BadInput(f"--{option} must be {' or '.join(choices)}, not {value!r}.")

    def __call__(self, key: str, **values: object) -> str:
        """The words at a dotted key. A pair of them is for a `count` of one, and for any other."""
        found = self.table(key)
        return (found[values["count"] != 1] if isinstance(found, list) else found).format(**values)

    def table(self, key: str) -> Any:
        return reduce(getitem, key.split("."), words_of(self.language))

    @property
    def locale(self) -> str:
        return self("form.locale")

    def convert(self, value: Any, quantity: Quantity) -> Any:
        """Convert from °C, m/s or a share to the reader's unit."""
        factors = {"percent": 100, "points": 100, "speed": 3.6}
        if self.units == "f":
            factors |= {"degrees": 1.8, "difference": 1.8, "speed": 3.6 / _KM_PER_MILE}
        return value * factors.get(quantity, 1) + (32 if (self.units, quantity) == ("f", "degrees") else 0)

    def unit(self, quantity: Quantity) -> str:
        scale, speed = ("°F", self("form.mph")) if self.units == "f" else ("°C", "km/h")
        units = {
            "degrees": scale,
            "difference": scale,
            "speed": speed,
            "hours": "h",
            "percent": "%",
            "points": "points",
        }
        return units.get(quantity, "")

    @property
    def length(self) -> tuple[str, float]:
        """The unit of distance, and the kilometres in one."""
        return ("mi", _KM_PER_MILE) if self.units == "f" else ("km", 1.0)

    def number(self, value: float | None, pattern: str = "0.0", signed: bool = False) -> str:
        if value is None or not math.isfinite(value):
            return ABSENT
        text = format_decimal(abs(float(value)), f"#,##{pattern}", self.locale)
        sign = _MINUS if value < 0 else "+" if signed else ""
        return (sign if any(digit in text for digit in "123456789") else "") + text

    def amount(self, value: float | None, quantity: Quantity = "degrees", pattern: str = "0.0", **how: bool) -> str:
        """Convert a value, and write it with its unit."""
        if value is None or not math.isfinite(value):
            return ABSENT
        return f"{self.number(self.convert(value, quantity), pattern, **how)}{_SPACE}{self.unit(quantity)}".rstrip()

    def distance(self, km: float) -> str:
        return f"{self.number(km / self.length[1], '0.#' if km >= 0.5 else '0.##')}{_SPACE}{self.length[0]}"

    def percent(self, share: float) -> str:
        """Write a share as a percentage, never rounding some to none, or most to all."""
        key = "form.under" if 0 < share < 0.01 else "form.over" if 0.99 < share < 1 else None
        text = format_percent(min(max(float(share), 0.01), 0.99) if key else float(share), locale=self.locale)
        return self(key, share=text) if key else text

    def day(self, day: date, form: str = "date") -> str:
        return format_date(day, self._pattern(form, day), self.locale)

    def hour(self, local: datetime, form: str = "hour") -> str:
        return format_datetime(local, self._pattern(form, local), local.tzinfo, self.locale)

    def span(self, first: date, last: date, form: str = "date", one_day: str = "form.alone") -> str:
        """Write days from `first` to `last`. That has the `form` given, and the words `one_day` if it is alone."""
        if first == last:
            return self(one_day, day=self.day(first, form))
        start = "date" if first.year != last.year else "day_month" if first.month != last.month else "day"
        return self("form.span", first=self.day(first, start), last=self.day(last, form))

    def listed(self, items: Sequence[str]) -> str:
        return format_list(items, locale=self.locale)

    def _pattern(self, form: str, day: date) -> str:
        pattern = self(f"form.{form}").replace(" 'h'", f"{_SPACE}'h'")
        return pattern.replace("d", self("form.first_of_month")) if day.day == 1 else pattern
