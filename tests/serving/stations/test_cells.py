from dataclasses import replace

import numpy as np
import pytest

from casper.stations.cells import place_stations
from casper.stations.observations import Site, Station
from tests.support.made import made_domain

CELL = (11, 13)


def placed(height_m, cell_m=35):
    """Place one station, in a cell that stands at `cell_m` on a plain at 35 m."""
    domain = made_domain()
    orog = np.full_like(domain.orog, 35)
    orog[CELL] = cell_m
    station = Station(Site("A", "", *domain.grid.position(*CELL), height_m), 0, {}, [])
    return place_stations([station], replace(domain, orog=orog))


@pytest.mark.parametrize(("height_m", "lapse_k"), [(None, 0), (75, -0.26), (15, 0.13)])
def test_a_station_is_cooler_than_its_cell_by_the_standard_lapse_rate(height_m, lapse_k):
    (one,), _ = placed(height_m)
    assert (one.row, one.column, one.lapse_k) == (*CELL, pytest.approx(lapse_k))


def test_the_top_of_a_tower_is_left_out():
    kept, ((site, reason),) = placed(330)
    assert not kept and site.name == "A" and "295 m above" in reason


def test_a_summit_as_far_above_its_cell_is_kept():
    (one,), _ = placed(955, cell_m=655)
    assert one.lapse_k == pytest.approx(-1.95)


def test_a_height_far_underground_is_not_used():
    (one,), _ = placed(-300)
    assert (one.lapse_k, one.underground) == (0, True)
