"""The extremes of each local day in a source's 2 m fields."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from casper.geo.domain import Domain
from casper.heat.measures import HUMIDEX_FROM_C, MEASURES, derive
from casper.heat.zones import to_local
from casper.inputs.regrid import mean_weights
from casper.physics.humidity import FREEZING_K, humidex, relative_humidity, saturation_pressure_pa
from casper.sources.source import Window
from casper.variables import Array

# The screen reads no wind. A breeze cools, but in air that is hotter than skin it heats, so both ends are tried.
_WINDS_M_S = (0.0, 17.0)
_LONGEST_STEP_H = 6


@dataclass(frozen=True)
class Peaks:
    """Of one local day, each from the coarse cell where it is highest. `highs` are by variable, in degrees Celsius."""

    highs: dict[str, float]
    low_c: float
    has_humidity: bool
    clock: tuple[int, int]

    def __str__(self) -> str:
        parts = [f"a high of {self.highs['tas']:.1f} °C", f"a low of {self.low_c:.1f} °C"]
        if self.highs["tas"] >= HUMIDEX_FROM_C:
            parts.append(f"a humidex of {self.highs['humidex']:.1f}")
        parts += [
            f"a {MEASURES[name].label} of up to {self.highs[name]:.1f} °C" for name in MEASURES if name in self.highs
        ]
        text = f"{', '.join(parts[:-1])} and {parts[-1]}"
        first, last = self.clock
        if first >= _LONGEST_STEP_H or last < 24 - _LONGEST_STEP_H:
            text += f", from {first:02}:00 to {last:02}:00 alone"
        return text if self.has_humidity else f"{text} (it has no humidity, so the low stands for the dew point)"


def daily_peaks(windows: Iterable[Window], domain: Domain, zone: ZoneInfo, names: Collection[str]) -> dict[date, Peaks]:
    """With the measures among `names`."""
    by_day, clocks = defaultdict(list), defaultdict(list)
    for window in windows:
        used = mean_weights(window.grid, domain.grid) > 0
        tas = window.fields["tas"][:, used]
        hurs = window.fields["hurs"][:, used] if "hurs" in window.fields else np.full_like(tas, np.nan)
        for time, *fields in zip(window.times, tas, hurs / 100 * saturation_pressure_pa(tas), strict=True):
            local = to_local(time, zone)
            by_day[local.date()].append(fields)
            clocks[local.date()].append(local.hour)
    peaks = {}
    for day, rows in by_day.items():
        # Should the source's grid change within the day, the part with the last one stands for it.
        tas, vapour_pa = np.swapaxes([row for row in rows if row[0].shape == rows[-1][0].shape], 0, 1)
        # Nights seldom cool below the dew point, so the low errs on the humid side.
        low, known = tas.min(axis=0), ~np.isnan(vapour_pa)
        highs = _highs(tas, np.where(known, vapour_pa, saturation_pressure_pa(low)), names, domain.orog.min())
        peaks[day] = Peaks(highs, float(low.max() - FREEZING_K), known.all(), (min(clocks[day]), max(clocks[day])))
    return peaks


def _highs(tas_k: Array, vapour_pa: Array, names: Collection[str], height_m: Array) -> dict[str, float]:
    """Air that is outside a formula's range counts by its temperature."""
    air = {"tas": tas_k - FREEZING_K, "hurs": relative_humidity(vapour_pa, tas_k)}
    fields = air | {"uas": np.reshape(_WINDS_M_S, (-1, 1, 1)), "vas": np.zeros(1)}
    felt = {name: derive(name, fields, height_m) for name in names if name in MEASURES and name != "wind_speed"}
    felt = {name: np.where(np.isnan(values), air["tas"], values) for name, values in felt.items()}
    every = {"tas": air["tas"], "humidex": humidex(tas_k, vapour_pa)} | felt
    return {name: float(values.max()) for name, values in every.items()}
