"""From the records of one series to a window."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np

from casper.errors import BadInput
from casper.sources.assemble import Raw, assemble
from casper.sources.footprint import Footprint
from casper.sources.gaps import brackets, bridged, gap_note
from casper.sources.grib.catalogue import Held, Series
from casper.sources.grib.product import REANALYSES
from casper.sources.grib.record import decode
from casper.sources.source import FIXED, ON_LEVELS, Forcing, VariableSet, Window, identify_forcing, last_days_cycles
from casper.variables import Array

_PARTNERS = {"ua": "va", "va": "ua", "uas": "vas", "vas": "uas"}


def read_window(series: Series, times: Sequence[datetime], needed: Footprint, variable_set: VariableSet) -> Window:
    sets = [series.fixed | series.by_time[time] for time in times]
    by_time = dict(zip(times, sets, strict=True))
    raw, notes = {}, [note for time in times for note in sorted(series.disputes.get(time, ()))]
    for choices in _surface_choices(sets, variable_set):
        having = {name: {t: held for t, held in by_time.items() if _levels_of(held, name)} for name in choices}
        name = max(choices, key=lambda name: len(having[name]))
        if not (known := having[name]):
            continue
        between = brackets(known, times)
        if lacking := [time for time in times if time not in known]:
            notes.append(gap_note(name, lacking[0]) if between else gap_note(name, lacking[0], "is not used"))
        if between:
            values = bridged({time: _cut(held, name, 0, needed) for time, held in known.items()}, between)
            raw[name] = Raw(values, [known[before][name][0].path for before, _ in between.values()])
    forcing, origin = _forcing(series, sets).noting(*notes), str(sets[0]["tas"][0].path)
    if variable_set != "screen":
        with suppress(*([BadInput] if variable_set == "surface" else [])):
            upper, levels, thinned = _on_levels(sets, needed)
            if thinned and variable_set == "column":
                forcing = forcing.noting("Some pressure levels are missing at some times, and are not used.")
            return assemble(raw | upper, needed.grid, times, np.array(levels, np.float32), forcing, origin)
    return assemble(raw, needed.grid, times, np.empty(0, np.float32), forcing, origin)


def _surface_choices(sets: list[Held], variable_set: VariableSet) -> list[tuple[str, ...]]:
    """List, for each surface field, the names that can give it, best first. Some models give RH over ice."""
    with_pressure = all("ps" in held for held in sets)
    humidity = ("huss", "tdps", "hurs") if with_pressure else ("tdps", "hurs", "huss")
    if variable_set == "screen":
        return [("tas",), humidity, *([("ps",)] if any("huss" in held for held in sets) else [])]
    others = ("ps", "ts", "uas", "vas", *FIXED, *([] if with_pressure else ["psl"]))
    return [("tas",), humidity, *((name,) for name in others)]


def _levels_of(held: Held, name: str) -> set[int]:
    """Return the levels that hold a field; for a wind, those that hold both components."""
    return held.get(name, {}).keys() & held.get(_PARTNERS.get(name, name), {}).keys()


def _on_levels(sets: list[Held], needed: Footprint) -> tuple[dict[str, Raw], list[int], bool]:
    """The variables that every time has, their common levels from the lowest, and whether some time had more."""
    each = {}
    for choices in ON_LEVELS.values():
        throughout = {name: set.intersection(*(_levels_of(held, name) for held in sets)) for name in choices}
        if throughout[name := max(choices, key=lambda name: len(throughout[name]))]:
            each[name] = throughout[name]
    levels = sorted(set.intersection(*each.values()), reverse=True) if each else []
    raw = {}
    for name in each if levels else ():
        values = np.array([[_cut(held, name, level, needed) for held in sets] for level in levels])
        raw[name] = Raw(values, [held[name][levels[0]].path for held in sets])
    most = max(len(set.intersection(*(_levels_of(held, name) for name in each))) for held in sets) if each else 0
    return raw, levels, most > len(levels)


def _cut(held: Held, name: str, level: int, needed: Footprint) -> Array:
    """Decode a record's window, turning a wind to east and north if its own flag says that it follows the grid."""
    record = held[name][level]
    values = needed.cut(decode(record))
    if name not in _PARTNERS or not record.grid_relative or needed.grid.projection.kind == "latlon":
        return values
    other, turn = needed.cut(decode(held[_PARTNERS[name]][level])), needed.grid.projection.to_earth
    lon = needed.grid.lat_lon()[1]
    return turn(values, other, lon)[0] if name.startswith("u") else turn(other, values, lon)[1]


def _forcing(series: Series, sets: list[Held]) -> Forcing:
    if series.model in REANALYSES:
        records = (r for held in sets for name, levels in held.items() if name not in FIXED for r in levels.values())
        return replace(
            identify_forcing(series.model), preliminary=any(record.product.preliminary for record in records)
        )
    cycles = last_days_cycles({held["tas"][0].product.time: held["tas"][0].product.cycle for held in sets})
    forcing = replace(identify_forcing(series.model, "forecast"), cycle=max(cycles))
    return forcing.noting("The forcing joins several cycles; the newest is named.") if len(cycles) > 1 else forcing
