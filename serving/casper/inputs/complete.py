"""Deriving what a forcing lacks from what it has. Each derivation is recorded, and ends up in the day's file."""

from dataclasses import dataclass, replace

import numpy as np

from casper.geo.domain import Domain
from casper.geo.grid import Grid
from casper.physics import humidity
from casper.physics.height import LAPSE_RATE_K_PER_M, pressure_after_rise_pa, standard_pressure_pa
from casper.physics.levels import SCALE_HEIGHT_M, wind_over_10m
from casper.sources.assemble import with_relative_humidity
from casper.sources.source import Window
from casper.variables import Array

# A level further above the ground than this (about 2 km) says too little about the air that people are in.
_NEAR_GROUND_PA = 20_000.0
_MIDDLING = {"hurs": 60.0, "uas": 0.0, "vas": 0.0}
_MEANINGS = {
    "orog": "its terrain is the domain's own, smoothed to its cells",
    "ps from psl": "its surface pressure comes from its sea-level pressure",
    "ps from orog": "its surface pressure is the standard atmosphere's",
    "hurs": "its 2 m humidity comes from the lowest level above ground",
    "uas": "its 10 m wind comes from the lowest level above ground",
    "ts": "it has no skin temperature, so its 2 m temperature stands in",
    "land": "it has no land mask, so its cells count as land unless their weather shows water",
}


@dataclass(frozen=True, eq=False)
class Completed:
    """`window` has every surface field. `derived` maps each one that the source lacked to how it was made.

    Those in `lacking` could not be made, and hold a middling value that must not reach a user.
    """

    window: Window
    derived: dict[str, str]
    lacking: tuple[str, ...]


def complete(window: Window, domain: Domain) -> Completed:
    fields, derived = dict(window.fields), {}
    tas = fields["tas"]
    if "orog" not in fields:
        orog = smoothed(domain.orog, domain.grid, window.grid)
        # Air that is borrowed from a hill must keep that hill's height.
        fields["orog"] = np.broadcast_to(orog if window.donors is None else orog[*window.donors], tas.shape)
        derived["orog"] = _MEANINGS["orog"]
    if "ps" not in fields:
        derived["ps"] = _MEANINGS["ps from psl" if "psl" in fields else "ps from orog"]
        fields["ps"] = _surface_pressure_pa(fields)
    fields = with_relative_humidity(fields, window.levels_pa)
    if not ("uas" in fields and "vas" in fields):
        fields = {name: values for name, values in fields.items() if name not in ("uas", "vas")}
    stand_ins = {} if _MIDDLING.keys() <= fields.keys() else _from_lowest_level(fields, window.levels_pa)
    stand_ins |= {"ts": tas, "land": np.ones_like(tas)}
    for name in (name for name in stand_ins if name not in fields):
        fields[name], derived[name] = stand_ins[name], _MEANINGS["uas" if name == "vas" else name]
    lacking = tuple(name for name in _MIDDLING if name not in fields)
    fields |= {name: np.full_like(tas, _MIDDLING[name]) for name in lacking}
    return Completed(replace(window, fields={k: v.astype(np.float32) for k, v in fields.items()}), derived, lacking)


def smoothed(field: Array, fine: Grid, source: Grid) -> Array:
    """A Gaussian mean of a fine field round each of the source's points, half a source cell wide."""
    step = max(1, min(fine.shape) // 200)
    rows, columns = (np.arange(0, size, step) for size in fine.shape)
    weights = []
    for position, size in zip(source.locate(*fine.position(rows[:, None], columns)), source.shape, strict=True):
        squares = (np.arange(size)[:, None] - position.ravel()) ** 2
        # A point beyond the domain takes its nearest edge, and its weights must not all underflow.
        weights.append(np.exp(-2 * np.minimum(squares - squares.min(axis=1, keepdims=True), 50)))
    along_y, along_x = weights
    return (along_y * field[::step, ::step].ravel()) @ along_x.T / (along_y @ along_x.T)


def _surface_pressure_pa(fields: dict[str, Array]) -> Array:
    orog = fields["orog"]
    if "psl" not in fields:
        return standard_pressure_pa(orog)
    return pressure_after_rise_pa(fields["psl"], fields["tas"] + LAPSE_RATE_K_PER_M * orog, np.zeros_like(orog), orog)


def _from_lowest_level(fields: dict[str, Array], levels_pa: Array) -> dict[str, Array]:
    """2 m humidity and 10 m wind, if every cell has a level near its ground."""
    ps, made = fields["ps"], {}

    def lowest(*names: str) -> list[Array] | None:
        """The level's pressure, and then each field on it."""
        if not all(name in fields for name in names):
            return None
        usable = (levels_pa[:, None, None, None] < ps) & np.isfinite(sum(fields[name] for name in names))
        index = usable.argmax(axis=0)
        if not usable.any(axis=0).all() or np.median(ps - levels_pa[index]) > _NEAR_GROUND_PA:
            return None
        return [levels_pa[index], *(np.take_along_axis(fields[name], index[None], 0)[0] for name in names)]

    if found := lowest("hur", "ta"):
        level_pa, hur, ta = found
        vapour_pa = humidity.vapour_pressure_pa(humidity.specific_humidity(hur, ta, level_pa), ps)
        made["hurs"] = humidity.relative_humidity(vapour_pa, fields["tas"])
    if found := lowest("ua", "va"):
        level_pa, ua, va = found
        faster = wind_over_10m(SCALE_HEIGHT_M * np.log(ps / level_pa))
        made["uas"], made["vas"] = ua / faster, va / faster
    return made
