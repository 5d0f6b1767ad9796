"""ERA5-Land has no values at sea. There, each point takes those of the nearest point on land."""

import numpy as np

from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.source import Forcing
from casper.variables import Array


def nearest_land(tas: Array, grid: Grid, forcing: Forcing, origin: object) -> tuple[Array, str] | None:
    """The row and column (2, y, x) that each point takes its values from, and a note. None if there is no sea.

    Sea is empty at every time of `tas` (time, y, x). A hole that comes and goes is damage, and is left to be refused.
    """
    empty = np.isnan(tas)
    sea = empty[0]
    # Tools drop the attributes that name ERA5-Land, but its spacing stays.
    land_only = grid.projection.kind == "latlon" and (forcing.name == "era5-land" or abs(grid.dy - 0.1) < 1e-3)
    if not land_only or not sea.any() or (empty != sea).any():
        return None
    if sea.all():
        raise BadInput(
            f"{origin}: has only fill values round the domain. ERA5-Land leaves out the sea and small islands; "
            "ERA5's single levels cover both."
        )
    from scipy.ndimage import distance_transform_edt

    distance_km, donors = distance_transform_edt(sea, np.array(grid.spacing_m) / 1000, return_indices=True)
    note = (
        f"The forcing has no values at sea: {sea.sum()} of its {sea.size} points round the domain take those of the "
        f"nearest land, up to {distance_km.max():.0f} km away. So it knows nothing of the sea's own temperature, and "
        "the water and the shore are less sure than the interval says; ERA5's single levels have the sea."
    )
    return donors, note
