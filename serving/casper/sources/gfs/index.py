"""The index beside each GFS file, and which of its records a run needs."""

import re
from collections import defaultdict
from itertools import pairwise

from casper.errors import Damaged
from casper.sources.source import VariableSet
from casper.web.remote_file import END

Span = tuple[int, int]
Index = dict[tuple[str, str], dict[str, Span]]
"""(name, kind of level) -> level -> bytes. Pressure levels are of the kind `mb`.

Means over time at the surface are of the kind `mean`, with the lead at which each starts in place of its level.
"""

_LINE = re.compile(r"[\d.]+:(\d{1,15}):d=\d+:([^:]*):([^:]*):([^:]*):[ -~]*", re.ASCII)
_INSTANT = re.compile(r"anl|\d+ (hour|day) fcst")
_MEAN = re.compile(r"(\d{1,3})-\d{1,3} hour ave fcst")
_HIGHEST_HPA = 100
_SCREEN, _WIND = "2 m above ground", "10 m above ground"
# Each entry lists what can serve, best first. GFS gives RH over ice, so it comes last.
_AT_GROUND = (
    *(("TMP", _SCREEN), ("SPFH DPT RH", _SCREEN), ("UGRD", _WIND), ("VGRD", _WIND)),
    *((name, "surface") for name in ("PRES", "HGT", "TMP", "LAND")),
)
_WANTED: dict[VariableSet, tuple[tuple[str, str], ...]] = {
    "screen": (("TMP", _SCREEN), ("DPT RH", _SCREEN)),
    "surface": _AT_GROUND,
    "column": (*((names, "mb") for names in ("TMP", "SPFH RH", "UGRD", "VGRD")), *_AT_GROUND),
}


def parse_index(text: str, origin: str) -> Index:
    lines = [_LINE.fullmatch(line.strip()) for line in text.strip().splitlines()]
    records = [(int(line[1]), line[2], line[3], line[4]) for line in lines if line]
    if not records or len(records) < len(lines):
        raise Damaged(f"{origin}: is not a GRIB index.")
    if any(after[0] < before[0] for before, after in pairwise(records)):
        raise Damaged(f"{origin}: is a damaged GRIB index: its offsets do not rise.")
    # The fields of one message, such as U and V, share an offset.
    stops = dict(pairwise([*sorted({record[0] for record in records}), END]))
    index: Index = defaultdict(dict)
    for offset, name, level, step in records:
        pressure = re.fullmatch(r"(\d{1,4}) mb", level)
        if _INSTANT.fullmatch(step) and not (pressure and int(pressure[1]) < _HIGHEST_HPA):
            index[name, "mb" if pressure else level].setdefault(level, (offset, stops[offset]))
        elif level == "surface" and (mean := _MEAN.fullmatch(step)):
            index[name, "mean"].setdefault(mean[1], (offset, stops[offset]))
    return dict(index)


def sunlight_spans(index: Index) -> dict[int, Span]:
    """Give the bytes of the mean downward sunlight, by the lead in hours from which it runs. An analysis has none."""
    return {int(lead): span for lead, span in index.get(("DSWRF", "mean"), {}).items()}


def needed_spans(index: Index, variable_set: VariableSet) -> list[Span]:
    """List the byte ranges to fetch, in order and with neighbours joined. The reader names what is absent."""
    wanted: set[Span] = set()
    for names, kind in _WANTED[variable_set]:
        wanted |= set(max((index.get((name, kind), {}) for name in names.split()), key=len).values())
    spans: list[Span] = []
    for start, stop in sorted(wanted):
        spans.append((spans.pop()[0] if spans and spans[-1][1] == start else start, stop))
    return spans
