"""A bundle that was calibrated to several cities, and an assimilated day, as version 3 stored them."""

from pathlib import Path

import pytest

import casper

SAMPLES = Path(__file__).with_name("v3")


def test_the_bundle_gives_the_day_that_it_gave(town, forcing):
    stored = casper.open_days(SAMPLES / "assimilated.nc")
    day = casper.downscale("2010-07-05", model=SAMPLES / "pooled", domain=town, source=forcing, surface_only=True)
    assert day.tas.values == pytest.approx((stored.tas - stored.tas_increment).values, abs=0.05)
    assert (stored.attrs["pooled_cities"], stored.attrs["assimilation_stations"]) == (3, 11)


def test_the_day_is_scored_with_each_station_left_out():
    scores = casper.verify(SAMPLES / "assimilated.nc", SAMPLES / "readings")
    assert any("leaves that cell's readings out" in note for note in scores["notes"])
    assert scores["all_hours"]["model"]["rmse"] < 0.6 * scores["all_hours"]["baseline"]["rmse"]
