"""What the page's tables are made of, and how a figure is written wherever it stands."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from casper.heat.bounds import SIGNS
from casper.heat.criteria import HeatCriteria
from casper.heat.indices import INDICES
from casper.heat.summary import Summary
from casper.physics.measures import IN_SUN
from casper.report.language import ABSENT, Locale
from casper.report.layers import Amount, Style

MARKS = {bound: sign and f"{sign}\N{NO-BREAK SPACE}" for bound, sign in SIGNS.items()}
_OF_RULES = ("criteria_met", "days_met", "longest_spell", "chance_thresholds_reached")


@dataclass(frozen=True)
class Cell:
    """A cell's `text`, and the plain `value` that a saved table holds in its place. `look` is its CSS class."""

    text: str
    value: str | None = None
    bound: int = 0
    look: str = ""


@dataclass(frozen=True)
class Column:
    label: str
    unit: str = ""
    is_text: bool = False


@dataclass(frozen=True)
class Row:
    """A row. A saved table has `key` in place of its name, and `unit` after it."""

    name: str
    cells: list[Cell]
    tags: Sequence[str] = ()
    key: str | None = None
    unit: str = ""


@dataclass(frozen=True)
class Table:
    """A table, with the `notes` and then the `caveats` under it. A saved table keeps only the caveats."""

    title: str
    columns: list[Column]
    rows: list[Row]
    notes: list[str]
    caveats: list[str]


@dataclass(frozen=True)
class Writer:
    """Writes figures for one reader, beside one region's criteria. `terms` are the values that words may name."""

    locale: Locale
    criteria: HeatCriteria
    terms: Mapping[str, str]

    def __call__(self, key: str, **values: Any) -> str:
        return self.locale(key, **{**self.terms, **values})

    def cell(self, index: str, amount: Amount, style: Style) -> Cell:
        """Write a value with its bound. One that a tenth would round across a threshold gets a second decimal."""
        if not math.isfinite(value := amount.value):
            return Cell(ABSENT, "")
        pattern, exact = style.pattern, self.criteria.rounded(index, value, 2)
        if self.criteria.rounded(index, value) != round(value, 1):
            pattern, value = "0.00", exact
        if style.quantity == "percent":
            text, exact = self.locale.percent(value), value
        else:
            text = self.locale.amount(value, style.quantity, pattern, signed=style.sign == "+")
        plain = f"{round(self.locale.convert(exact, style.quantity), 2):z.12g}"
        return Cell(MARKS[amount.bound] + text, plain, amount.bound)

    def why_bounds(self, indices: Iterable[str], days: Sequence[Summary]) -> list[str]:
        """Say why values of these `indices` are only bounds on these days."""
        reasons = set()
        for index in indices:
            measures = self.criteria.variables if index in _OF_RULES else [measure_of(index)]
            if beyond := any(name in day.out_of_range for day in days for name in measures):
                reasons.add("range")
            if not beyond or not all(day.complete for day in days):
                reasons.add("missing")
        return [self(f"bound.{reason}") for reason in sorted(reasons)]

    def sunlight(self, indices: Iterable[str], days: Sequence[Summary]) -> list[str]:
        """Say which sunlight the measures in the sun are under, if any of `indices` is one."""
        if not (kinds := {day.sunlight for day in days if day.sunlight}) or IN_SUN.isdisjoint(map(measure_of, indices)):
            return []
        return [self(f"sunlight.{kinds.pop() if len(kinds) == 1 else 'mixed'}")]


def measure_of(index: str) -> str:
    return INDICES[index].needs if index in INDICES else index
