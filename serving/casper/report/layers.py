"""Maps as the page's script reads them: every cell's value, packed, with a colour scale."""

import base64
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib import colormaps

from casper.variables import Array

_MISSING = -32768
_WARM_C = 25
# Each runs steadily between light and dark, or from blue to red, so that it can be read without full colour vision.
PALETTES = {"heat": ("YlOrRd", 0.0, 1.0), "mild": ("YlGnBu_r", 0.1, 1.0), "difference": ("RdBu_r", 0.03, 0.97)}


@dataclass
class Layer:
    """A layer with `classes` holds 0, 1 and so on, and each class is a label and a colour."""

    label: str
    unit: str = ""
    palette: str = "heat"
    decimals: int = 1
    classes: list[tuple[str, str]] = field(default_factory=list)
    frames: list[str] = field(default_factory=list)
    ranges: list[tuple[float, float] | None] = field(default_factory=list)

    def add(self, values: Array, land: Array) -> None:
        """The colour range is that of the land, which a cold lake would otherwise wash out. A blank map has none."""
        self.frames.append(pack(values))
        known = values[land & np.isfinite(values)]
        low, high = np.percentile(known, [1, 99.95]) if known.size else (0, 0)
        self.ranges.append((round(float(low), 1), round(float(high), 1)) if known.size else None)


def pack(values: Array) -> str:
    """Tenths as int16, north first. Differences between neighbours, in two planes of bytes, deflate well."""
    tenths = np.nan_to_num(np.rint(10 * values[::-1].ravel()), nan=_MISSING).astype("<i2")
    planes = np.diff(tenths, prepend=np.int16(0)).astype("<i2").view("u1").reshape(-1, 2).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()


def palettes(highest_c: float) -> dict[str, Any]:
    """Colours stretch over whatever range there is, so a cool period is spared the alarm of deep red."""
    chosen = PALETTES if highest_c >= _WARM_C else PALETTES | {"heat": PALETTES["mild"]}
    return {
        name: colormaps[colours](np.linspace(start, stop, 128), bytes=True)[:, :3].tolist()
        for name, (colours, start, stop) in chosen.items()
    }
