"""Which stations have a wrong clock: all together, as in a mislabelled file, or one logger alone."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from casper.stations import lag
from casper.stations.faults import median
from casper.stations.lag import Lag, best_lag
from casper.variables import Array

MIN_NEIGHBOURS = 3
_SPELL_HOURS = 14 * 24
_SITING_H = 1.5
_ADVICE = "Check the time zone, and name it in the heading, as in 'time (UTC+2)'. Nothing was shifted."


def wrong_clocks(
    names: Sequence[str], hours: Sequence[datetime], series: Array, forcing: Array, around: Array
) -> Iterator[tuple[list[int], float, str]]:
    """Indices of stations, their lag, and a message. Arrays are (station, hour); `around` is of the neighbours.

    A clock may be wrong for part of the time, so after the whole each fortnight is tried.
    """
    seen: set[int] = set()
    spells = [slice(start, start + _SPELL_HOURS) for start in range(0, len(hours), _SPELL_HOURS)]
    for spell in [slice(None), *(spells if len(spells) > 1 else [])]:
        for indices, found, against in _lagging(series[:, spell], forcing[:, spell], around[:, spell]):
            if fresh := [index for index in indices if index not in seen]:
                seen.update(fresh)
                who = names[fresh[0]] + (f" and {len(fresh) - 1} more stations" if fresh[1:] else "")
                when = f" from {hours[spell][0]:%Y-%m-%d} to {hours[spell][-1]:%Y-%m-%d}" if spell.stop else ""
                fit = f"correlation {found.after:.2f}, against {found.before:.2f}"
                problem = f"the readings fit {against} better if they were made {found.in_words} ({fit})"
                yield fresh, found.hours, f"{who}: the clock seems wrong{when}: {problem}. {_ADVICE}"


def _lagging(series: Array, forcing: Array, around: Array) -> Iterator[tuple[list[int], Lag, str]]:
    own = {index: found for index, pair in enumerate(zip(series, forcing, strict=True)) if (found := best_lag(*pair))}
    common = best_lag(median(series[[*own]]), median(forcing[[*own]])) if len(own) >= MIN_NEIGHBOURS else None
    shared = []
    if common and common.exceeds(lag.NETWORK_AGAINST_FORCING):
        shared = [index for index, found in own.items() if abs(found.hours - common.hours) <= _SITING_H]
        yield shared, common, "the forcing"
    for index, found in own.items():
        if index in shared:
            continue
        near = None if shared else best_lag(series[index], np.where(np.isnan(forcing[index]), np.nan, around[index]))
        # Of a station and its neighbours who disagree, the one that is further from the forcing is wrong.
        if near and near.exceeds(lag.STATION_AGAINST_NEIGHBOURS) and abs(found.hours) > abs(found.hours - near.hours):
            yield [index], near, "its neighbours"
        elif found.exceeds(lag.STATION_AGAINST_FORCING) and (not near or abs(found.hours) > 2 * _SITING_H):
            yield [index], found, "the forcing"
