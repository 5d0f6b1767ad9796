"""Domain files of every version open whole."""

from pathlib import Path

import numpy as np

from casper.geo.landuse import URBAN
from casper.geo.layers import BUILT
from casper.geo.locate import open_domain

HERE = Path(__file__).parent


def test_version_1_has_a_typical_built_up_fraction_and_version_2_its_own():
    old, new = (open_domain(HERE / name) for name in ("v1/domain.nc", "v2/domain-built.nc"))
    assert BUILT not in old.layers
    np.testing.assert_allclose(old.layer(BUILT), 0.4 * (old.landuse == URBAN))
    assert (new.name, new.grid, new.orog.tolist()) == (old.name, old.grid, old.orog.tolist())
    np.testing.assert_allclose(new.layer(BUILT), np.indices(new.grid.shape).sum(axis=0) / 100, atol=1e-6)
