"""Telling days by their file names: whole ones, and the subsets that `casper download --variables` writes."""

import re
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import NamedTuple

from casper.dates import parse_day
from casper.errors import BadInput
from casper.variables import VARIABLES

_VARIABLE = f"(?:{'|'.join(VARIABLES)})"
_NAME = re.compile(rf"casper_(.+)_(\d{{8}})(\.{_VARIABLE}(?:-{_VARIABLE})*)?\.nc")


class DayName(NamedTuple):
    key: str
    domain: str
    day: date
    is_subset: bool


def day_name(key: str) -> DayName | None:
    """Parse the name of a day's file, from a path or a store's key. None if it is not one."""
    match = _NAME.fullmatch(Path(key).name)
    try:
        return DayName(key, match[1], parse_day(match[2]), bool(match[3])) if match else None
    except BadInput:
        return None


def best_of_each_day(names: Iterable[DayName]) -> list[DayName]:
    """Drop the subsets of days that are there whole, and sort by date, with fuller subsets first."""
    found = sorted(names, key=lambda name: (name.day, -len(Path(name.key).name), name.key))
    whole = {(name.domain, name.day) for name in found if not name.is_subset}
    return [name for name in found if not name.is_subset or (name.domain, name.day) not in whole]


def days_under(folder: Path) -> list[DayName]:
    if not (names := best_of_each_day(filter(None, (day_name(str(path)) for path in folder.rglob("casper_*.nc"))))):
        raise BadInput(f"{folder}: holds no day named casper_<domain>_<YYYYMMDD>.nc.")
    return names
