"""Maps as the page's script reads them: the cells' values in the reader's units, packed, with a colour scale."""

import base64
import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps

from casper.geo.domain import Domain
from casper.geo.land import land_of
from casper.report.language import Locale, Quantity
from casper.variables import Array

MAX_DRAWN_CELLS = 200_000
ONLY_WHEN_WARM = ("humidex", "heat_index", "wbgt_shade")
"""Measures that mean nothing in cool air, and are not drawn there."""
_MISSING = -32768
_WARM_C = 25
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
    def __init__(self, label: str, meaning: str, style: Style, canvas: Canvas, locale: Locale) -> None:
        self.label, self._style, self._canvas, self._locale = label, style, canvas, locale
        self.data: dict[str, Any] = {
            "label": label,
            "meaning": meaning,
            "unit": locale.unit(style.quantity),
            "sign": style.sign,
            "palette": style.palette,
            "decimals": 0 if style.quantity in ("hours", "percent", "speed") else 1,
            "classes": [(locale(key), colour) for key, colour in style.classes],
            "frames": [],
            "ranges": [],
        }

    def add(self, values: Array) -> None:
        """Add a frame. Its colour range is the land's, which a cold lake would wash out. A blank map has none."""
        drawn = self._locale.convert(self._canvas.pick(values), self._style.quantity)
        known = drawn[self._canvas.land & np.isfinite(drawn)]
        self.data["frames"].append(pack(drawn))
        self.data["ranges"].append(tenths(np.percentile(known, [1, 99.95])) if known.size else None)


def tenths(values: Any) -> list[float]:
    return [round(float(value), 1) for value in values]


def pack(values: Array) -> str:
    """Tenths as int16, north first. Differences between neighbours, in two planes of bytes, deflate well."""
    whole = np.nan_to_num(np.rint(10.0 * values[::-1].ravel()).clip(-32767, 32767), nan=_MISSING).astype("<i2")
    planes = np.diff(whole, prepend=np.int16(0)).astype("<i2").view("u1").reshape(-1, 2).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()


def palettes(highest_c: float) -> dict[str, Any]:
    """Make the colour tables. Colours stretch over any range, so a cool period gets none with an alarming red."""
    chosen = _PALETTES if highest_c >= _WARM_C else _PALETTES | {"heat": _PALETTES["mild"]}
    return {
        name: colormaps[colours](np.linspace(start, stop, 128), bytes=True)[:, :3].tolist()
        for name, (colours, start, stop) in chosen.items()
    }
