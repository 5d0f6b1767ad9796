"""A calibration that was stored must go on meaning the same. The sample was fitted to synthetic thermometers."""

from pathlib import Path

import pytest

import casper

SAMPLE = Path(__file__).parent / "v2" / "calibrated"


def test_a_stored_calibration_still_gives_the_values_that_it_gave(town, forcing):
    day = casper.downscale("2010-07-05", model=SAMPLE, domain=town, source=forcing, surface_only=True)
    cells = [5, 5, 17], [11, 18, 11], [13, 4, 13]
    assert day.tas.values[cells] == pytest.approx([298.44, 296.84, 304.69], abs=0.04)
    assert day.tas_uncertainty.values[cells] == pytest.approx([1.34, 1.34, 0.59], abs=0.04)
