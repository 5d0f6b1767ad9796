"""A scenario's day with sunlight, as version 3 stored it."""

import json
from pathlib import Path

import pytest

import casper
from tests.compatibility.make_samples import sunny_forcing
from tests.support.in_process import casper_ok

SAMPLES = Path(__file__).with_name("v3")


def test_it_is_still_listed_and_downloaded_as_a_scenario(tmp_path):
    (day,) = json.loads(casper_ok("ls", "--from", SAMPLES / "scenario", "--json").stdout)["days"]
    assert (day["domain"], day["warming_k"], day["sunlight_step_hours"]) == ("town", 2, 1)
    casper_ok("download", "--from", SAMPLES / "scenario", "--date", day["date"], "--warming", 2, "--out", tmp_path)
    assert casper.open_days(tmp_path).attrs["run_id"] == day["run_id"]


def test_it_is_still_the_real_day_2_k_warmer_under_the_same_sun(tmp_path):
    options = {"domain": SAMPLES / "domain.nc", "model": "baseline", "surface_only": True}
    stored = casper.open_days(SAMPLES / "scenario")
    real = casper.downscale("2010-07-05", source=sunny_forcing(tmp_path), **options)
    assert stored.tas.values == pytest.approx(real.tas.values + 2, abs=1 / 32)
    assert stored.rsds.values == pytest.approx(real.rsds.values, abs=1)
