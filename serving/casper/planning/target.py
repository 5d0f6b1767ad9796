"""The part of a climate that a model is wanted for."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from casper.dates import parse_day
from casper.errors import BadInput
from casper.files.text import read_text
from casper.planning.climate import Climate, usual_step
from casper.variables import Array

SEASONS = {"winter": (12, 1, 2), "spring": (3, 4, 5), "summer": (6, 7, 8), "autumn": (9, 10, 11)}
DEFAULT_WEEKS = 10
_NAMED = {"all": tuple(range(1, 13)), "fall": SEASONS["autumn"], **SEASONS}
Days = list[tuple[Any, Any]]
"""Runs of days, each as its first and last datetime64."""


class Target:
    """A part of the year: `all`, a season, `hottest[:WEEKS]`, dates and FIRST..LAST ranges, or a text file of those."""

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        self._months = _NAMED.get(self.text.lower())
        hottest = re.fullmatch(r"hottest(?::([1-9]\d{0,3}))?", self.text.lower())
        self._weeks = int(hottest[1] or DEFAULT_WEEKS) if hottest else 0
        self._spans = [] if self._months or self._weeks else _spans(self.text)

    def within(self, climate: Climate) -> Climate:
        days = climate.times.astype("datetime64[D]")
        if self._months:
            wanted = np.isin(month_numbers(days), self._months)
        else:
            wanted = np.zeros(len(days), bool)
            for first, last in self._spans or _hottest_weeks(climate, self._weeks):
                start, stop = np.searchsorted(days, [first, last + 1])
                if len(np.unique(days[start:stop])) <= (last - first).astype(int):
                    span = first if first == last else f"all of {first} to {last}"
                    raise BadInput(f"--target: the years that were read, {days[0]} to {days[-1]}, do not hold {span}.")
                wanted[start:stop] = True
        if not wanted.any():
            raise BadInput(f"--target {self.text}: the source has no such time from {days[0]} to {days[-1]}.")
        return climate[wanted]


def month_numbers(times: Array) -> Array:
    return times.astype("datetime64[M]").astype(int) % 12 + 1


def _spans(text: str) -> Days:
    is_list = bool(re.fullmatch(r"\d{4}-\d\d-[-\d.,\s]*", text))
    if not is_list and not Path(text).is_file():
        raise BadInput(
            f"--target {text!r} is not all, {', '.join(SEASONS)}, hottest[:WEEKS], dates, or a file of dates."
        )
    listed = text if is_list else re.sub(r"#.*", "", read_text(Path(text), 2**20))
    spans = []
    for item in listed.replace(",", " ").split():
        first, _, last = item.partition("..")
        try:
            spans.append((np.datetime64(parse_day(first)), np.datetime64(parse_day(last or first))))
        except BadInput as error:
            raise BadInput(f"{'--target' if is_list else text}: {error}") from error
        if spans[-1][1] < spans[-1][0]:
            raise BadInput(f"--target: {item} ends before it starts.")
    if not spans:
        raise BadInput(f"{text}: lists no date.")
    return spans


def _hottest_weeks(climate: Climate, count: int) -> Days:
    """Find the runs of seven whole days with the highest means, none overlapping another."""
    days, temperature = climate.times.astype("datetime64[D]"), climate.points[:, 0]
    index = (days - days[0]).astype(int)
    steps = np.bincount(index)
    daily = np.where(
        steps >= np.timedelta64(1, "D") // usual_step(climate.times),
        np.bincount(index, temperature) / steps.clip(1),
        -np.inf,
    )
    weekly = np.lib.stride_tricks.sliding_window_view(np.pad(daily, (0, 6), constant_values=-np.inf), 7).sum(axis=1)
    weeks: Days = []
    for _ in range(count):
        if not np.isfinite(weekly[start := int(weekly.argmax())]):
            raise BadInput(f"--target asks for {count} weeks, and the source holds {len(weeks)} that do not overlap.")
        weeks.append((days[0] + start, days[0] + start + 6))
        weekly[max(start - 6, 0) : start + 7] = -np.inf
    return weeks
