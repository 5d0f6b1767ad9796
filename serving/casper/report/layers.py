"""Maps as the page's script reads them: the cells' values in the reader's units, packed, with a colour scale."""

import base64
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from matplotlib import colormaps

from casper.exports.polygons import Weights
from casper.geo.domain import Domain
from casper.geo.land import land_of
from casper.heat.bounds import limits, marked
from casper.report.language import Locale, Quantity
from casper.variables import Array

MAX_DRAWN_CELLS = 200_000
ONLY_WHEN_WARM = ("humidex", "heat_index", "wbgt")
"""Measures that mean nothing in cool air, and are not drawn there."""
_MISSING = -32768
_WARM_C = 25
# A scale is never so narrow that differences too small to tell would look large.
_LEAST_GRAINS = 4
Scaling = Literal["shared", "borrowed", "own"]
"""Whether a frame helps to set the layer's colour scale, only uses it, or has its own."""
SCALINGS = get_args(Scaling)
# Each runs steadily between light and dark, or from blue to red, so that it can be read without full colour vision.
_PALETTES = {
    "heat": ("YlOrRd", 0.0, 1.0),
    "mild": ("YlGnBu_r", 0.1, 1.0),
    "difference": ("PuOr_r", 0.05, 0.95),
    "uncertainty": ("RdPu", 0.0, 0.95),
    "wind": ("YlGn", 0.0, 0.9),
}


@dataclass(frozen=True)
class Style:
    """How a map is drawn. With `classes` it holds 0, 1 and so on, and each class is a key of the words and a colour."""

    quantity: Quantity = "degrees"
    palette: str = "heat"
    classes: tuple[tuple[str, str], ...] = ()
    sign: str = ""

    @property
    def decimals(self) -> int:
        return int(self.quantity in ("degrees", "difference", "number"))

    @property
    def pattern(self) -> str:
        """How a figure is written. An area's count of days is a mean, and may not be whole."""
        return "0.0" if self.decimals else "0.#" if self.quantity == "count" else "0"


class Amount(NamedTuple):
    """A value, and its `bound`: +1 if it is "at least", and -1 if "at most"."""

    value: float
    bound: int = 0


@dataclass(frozen=True, eq=False)
class Map:
    """Values as (row, column), with the `marks` of those that are bounds.

    Cells that are `hidden` count in figures and are not drawn. `why_blank` is why the map would have nothing to draw.
    """

    values: Array
    marks: Array
    hidden: Array | bool = False
    why_blank: str = "lacking"

    @classmethod
    def exact(cls, values: Array) -> "Map":
        return cls(values, np.zeros(values.shape, np.int8))

    @property
    def drawn(self) -> Array:
        return np.where(self.hidden, np.nan, self.values)

    def hidden_where(self, cool: Array) -> "Map":
        return replace(self, hidden=cool, why_blank="cool" if np.isfinite(self.values).any() else self.why_blank)

    def highest(self, land: Array) -> Amount:
        """Find the highest value over land. NaN if nothing is drawn there."""
        if not np.isfinite(self.drawn[land]).any():
            return Amount(math.nan)
        known = land & np.isfinite(self.values)
        value, bound = marked(*(side.max() for side in limits(self.values[known], self.marks[known])))
        return Amount(float(value), int(bound))

    def at(self, place: Weights, known_only: bool = False) -> Amount:
        return Amount(float(place.mean(self.values, self.marks, known_only)), int(place.bound(self.marks)))


class Canvas:
    """The cells that are drawn: all of them, or of a very large domain an even sample."""

    def __init__(self, domain: Domain) -> None:
        self.thinning = max(1.0, math.sqrt(domain.orog.size / MAX_DRAWN_CELLS))
        counts = [(cells, max(int(cells / self.thinning), 2)) for cells in domain.grid.shape]
        self._picks = np.ix_(*(((np.arange(drawn) + 0.5) * cells / drawn).astype(int) for cells, drawn in counts))
        self.land = self.pick(land_of(domain))

    def pick(self, values: Array) -> Array:
        return values[self._picks]


class Layer:
    """The frames of one map. Each has the values of the cells and of `places`, their bounds, and its colour scales."""

    def __init__(
        self, label: str, meaning: str, style: Style, canvas: Canvas, locale: Locale, places: Sequence[Weights] = ()
    ) -> None:
        self.label, self._meaning, self._style = label, meaning, style
        self._canvas, self._locale, self._places = canvas, locale, places
        self._packed: dict[str, list[str | None]] = {"frames": [], "bounds": [], "places": [], "place_bounds": []}
        self._about: list[dict[str, Any]] = []
        self._ranges: list[tuple[Array | None, Scaling]] = []

    @property
    def is_blank(self) -> bool:
        return all(ends is None for ends, _ in self._ranges)

    def add(self, one: Map, notes: Sequence[str] = (), scaling: Scaling = "shared") -> None:
        """Add a frame. Its range is the land's, which a cold lake would wash out."""
        drawn, marks = self._canvas.pick(one.drawn), self._canvas.pick(one.marks)
        at_places = np.array([self._at(one, place) for place in self._places]).reshape(-1, 2).T
        for keys, (values, bounds) in ((("frames", "bounds"), (drawn, marks)), (("places", "place_bounds"), at_places)):
            self._packed[keys[0]].append(
                pack(self._locale.convert(values, self._style.quantity)) if values.size else None
            )
            self._packed[keys[1]].append(pack(bounds) if bounds.any() else None)
        known = self._canvas.land & np.isfinite(drawn)
        bound = int(marks[known].mean()) if known.any() else 0
        self._about.append({"note": " ".join(notes), "empty": self._why_empty(one, drawn[known]), "bound": bound})
        self._ranges.append((np.percentile(drawn[known], [1, 99.95]) if known.any() else None, scaling))

    @property
    def data(self) -> dict[str, Any]:
        """What the script reads. Each frame has the scale that all share, and one that is fitted to it."""
        style, locale = self._style, self._locale
        known = {kind: [ends for ends, own in self._ranges if ends is not None and own == kind] for kind in SCALINGS}
        shared = self._scale(known["shared"] or known["borrowed"] or known["own"])
        about = []
        for frame, (ends, scaling) in zip(self._about, self._ranges, strict=True):
            fitted = shared if ends is None else self._scale([ends])
            about.append(frame | {"fitted": fitted, "shared": fitted if scaling == "own" else shared})
        return self._packed | {
            "label": self.label,
            "meaning": self._meaning,
            "unit": locale.unit(style.quantity),
            "sign": style.sign,
            "palette": style.palette,
            "decimals": style.decimals,
            "classes": [(locale(key), colour) for key, colour in style.classes],
            "about": about,
        }

    def _at(self, one: Map, place: Weights) -> Amount:
        """Give a place's mean, or of classes its gravest. A heat island has no value far from the countryside."""
        if self._style.classes:
            return Amount(place.of(one.values).max())
        return one.at(place, known_only=self._style.palette == "difference")

    def _why_empty(self, one: Map, known: Array) -> str:
        if not known.size:
            return self._locale(f"empty.{one.why_blank}")
        if known.any() and not (self._style.quantity == "percent" and known.max() < 0.005):
            return ""
        return self._locale(self._style.classes[0][0] + "_anywhere" if self._style.classes else "empty.zero")

    def _scale(self, ranges: Sequence[Array]) -> list[float]:
        """Span the ranges with round ends. They are chosen in °C, so that a value has one colour in either unit."""
        low, high = (np.min(ranges), np.max(ranges)) if ranges else (0, 0)
        if self._style.quantity == "percent":
            low, high = 0, 1
        elif self._style.palette == "difference":
            low, high = np.array([-1, 1]) * math.ceil(max(-low, high, 1))
        elif self._style.quantity in ("count", "hours"):
            low, high = 0, max(math.ceil(high), 1)
        else:
            grain = 0.1 if self._style.palette == "uncertainty" else 0.5
            spare = max(_LEAST_GRAINS * grain - (high - low), 0) / 2
            low, high = grain * math.floor((low - spare) / grain), grain * math.ceil((high + spare) / grain)
        return [round(float(self._locale.convert(end, self._style.quantity)), 2) for end in (low, high)]


def tenths(values: Any) -> list[float]:
    return [round(float(value), 1) for value in values]


def pack(values: Array) -> str:
    """Tenths as int16, and a map north first. Differences between neighbours, in two planes of bytes, deflate well."""
    ordered = np.atleast_2d(values)[::-1].ravel()
    whole = np.nan_to_num(np.rint(10.0 * ordered).clip(-32767, 32767), nan=_MISSING).astype("<i2")
    planes = np.diff(whole, prepend=np.int16(0)).astype("<i2").view("u1").reshape(-1, 2).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()


def palettes(highest_c: float) -> dict[str, Any]:
    """Make the colour tables. Colours stretch over any range, so a cool period gets none with an alarming red."""
    chosen = _PALETTES if highest_c >= _WARM_C else _PALETTES | {"heat": _PALETTES["mild"]}
    return {
        name: colormaps[colours](np.linspace(start, stop, 128), bytes=True)[:, :3].tolist()
        for name, (colours, start, stop) in chosen.items()
    }
