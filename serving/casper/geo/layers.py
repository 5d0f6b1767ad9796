"""The table of map layers that a domain may have besides its terrain and land use.

A row here is all that a layer needs to be checked, stored, cropped and fingerprinted, and to be read by name as a
static input.
"""

from collections.abc import Callable
from dataclasses import dataclass

from casper.geo.landuse import typical_built
from casper.variables import Array

BUILT = "built_fraction"


@dataclass(frozen=True)
class MapLayer:
    """`typical` estimates the layer from the land use, for a domain that has no map of it.

    Values are read to `decimals`, since packing by another tool can push them a little past `low` or `high`.
    """

    long_name: str
    units: str
    low: float
    high: float
    decimals: int = 2
    typical: Callable[[Array], Array] | None = None


MAP_LAYERS = {
    BUILT: MapLayer("built-up fraction", "1", 0, 1, typical=typical_built),
}
