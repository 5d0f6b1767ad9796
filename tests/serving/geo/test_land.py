from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from casper.geo.land import nearest_land
from casper.geo.landuse import WATER
from tests.support.made import made_domain

DOMAIN = made_domain()


@given(st.floats(1, 8), st.floats(0, 25))
def test_a_place_on_land_keeps_its_cell_and_one_on_water_gets_the_nearest_land(row, column):
    lat, lon = map(float, DOMAIN.grid.position(row, column))
    found, own = nearest_land(DOMAIN, lat, lon), DOMAIN.grid.cell(lat, lon)
    assert DOMAIN.landuse[found[:2]] != WATER
    if DOMAIN.landuse[own] != WATER:
        assert found == (*own, 0)
    else:
        lats, lons = (values[DOMAIN.landuse != WATER] for values in DOMAIN.grid.lat_lon())
        metres = Geod(a=6_371_000, f=0).inv(np.full_like(lons, lon), np.full_like(lats, lat), lons, lats)[2]
        assert found.distance_km == pytest.approx(metres.min() / 1000, abs=0.005)


def test_a_place_outside_has_no_cell_and_open_sea_has_only_its_own():
    assert nearest_land(DOMAIN, 48.0, 2.0) is None
    sea = replace(DOMAIN, landuse=np.full_like(DOMAIN.landuse, WATER))
    assert nearest_land(sea, *map(float, sea.grid.position(3, 7))) == (3, 7, 0)
