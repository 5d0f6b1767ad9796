from datetime import timedelta

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from casper.errors import BadInput
from casper.sources.locate import open_source
from casper.sources.narr import folder
from tests.support.made import START, made_domain, made_forcing

AREA = made_domain().grid


def times(step, count=9):
    return [START + timedelta(hours=3 * (step + one)) for one in range(count)]


@pytest.fixture(scope="module")
def fortnight(tmp_path_factory):
    folder = made_forcing(tmp_path_factory.mktemp("fortnight"), days=14)
    return folder, open_source(folder).read(times(0, 113), AREA, "screen").fields["tas"]


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 100), st.integers(1, 12)), min_size=2, max_size=5))
def test_reads_in_any_order_give_the_files_values(fortnight, reads):
    source = open_source(fortnight[0])
    for step, count in reads:
        assert np.array_equal(
            source.read(times(step, count), AREA, "screen").fields["tas"], fortnight[1][step:][:count]
        )


def test_a_run_of_days_opens_a_file_seldom_and_damage_stops_only_its_own_day(fortnight, monkeypatch):
    opened, real = [], folder.read_slab

    def read_slab(path, quantity, wanted, area):
        opened.append(path.name)
        if times(100)[0] in wanted:
            raise BadInput("damaged")
        return real(path, quantity, wanted, area)

    monkeypatch.setattr(folder, "read_slab", read_slab)
    source = open_source(fortnight[0])
    for day in range(12):
        source.read(times(8 * day), AREA, "screen")
        assert opened.count("air.2m.2010.nc") <= {6: 3, 9: 6}.get(day, 12)
    with pytest.raises(BadInput, match="damaged"):
        source.read(times(96), AREA, "screen")


def test_a_file_that_changes_is_read_again(tmp_path):
    source = open_source(made_forcing(tmp_path))
    before = source.read(times(0), AREA, "screen").fields["tas"]
    with netCDF4.Dataset(tmp_path / "monolevel/air.2m.2010.nc", "a") as file:
        file["air"][:] += 2
    assert source.read(times(0), AREA, "screen").fields["tas"] == pytest.approx(before + 2)
