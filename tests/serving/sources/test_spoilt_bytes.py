"""Each parser of our own ends in a result or a clear error, whatever bytes it gets."""

from contextlib import suppress
from datetime import datetime
from functools import cache

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from casper.errors import BadInput, CasperError
from casper.files.netcdf import open_netcdf, read_values
from casper.sources.gfs.index import needed_spans, parse_index
from casper.sources.grib.source import GribFiles
from casper.sources.narr.ranges import copy_part
from casper.sources.narr.subset import parse_description
from casper.web.client import Client
from casper.web.remote_file import RemoteFile
from casper.web.servers import RetryPolicy
from tests.support.grib_files import box_message, in_one_message, surface
from tests.support.http_source import HttpSource, describe
from tests.support.made import made_domain
from tests.support.psl_files import rewrite
from tests.support.spoiling import spoilt

AREA, TAS = made_domain().grid, "monolevel/air.2m.2010.nc"
VALUES = np.random.default_rng(0).normal(280, 3, 80)
many = settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])


@cache
def grib(edition, packing):
    first = box_message(edition, VALUES, packingType=packing)
    return first if edition == 1 else in_one_message(first, box_message(2, VALUES, **surface(1)))


@pytest.mark.parametrize(
    ("edition", "packing"),
    [(1, None), (2, None), (2, "grid_ccsds"), (2, "grid_jpeg"), (2, "grid_complex_spatial_differencing")],
)
@many
@given(data=st.data())
def test_grib(tmp_path, edition, packing, data):
    (path := tmp_path / "forcing.grib").write_bytes(data.draw(spoilt(grib(edition, packing), 240)))
    source = GribFiles(path, [path])
    try:
        window = source.read(source.times(datetime.min, datetime.max, "surface"), AREA, "surface")
    except BadInput as error:
        assert str(error).startswith(str(path))
    else:
        assert np.isfinite(window.fields["tas"]).all()


@pytest.mark.parametrize(
    ("packing", "place", "value"),
    [("grid_jpeg", 187, 1), *(("grid_complex_spatial_differencing", place, 255) for place in (162, 178, 179, 191))],
)
def test_packing_that_would_make_eccodes_abort_is_called_damaged(tmp_path, packing, place, value):
    content = bytearray(box_message(2, VALUES, packingType=packing))
    content[place] = value
    (path := tmp_path / "forcing.grib").write_bytes(content)
    with pytest.raises(BadInput, match="is damaged"):
        GribFiles(path, [path]).read([datetime(2011, 1, 15, 12)], AREA, "surface")


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"])
def test_classic_netcdf(files, form):
    rewrite(path := files / TAS, format=form, unlimited_dims=["time"])

    @many
    @given(spoilt(path.read_bytes(), 2000))
    def check(content):
        path.write_bytes(content)
        with suppress(BadInput), open_netcdf(path) as file:
            numbers = [variable for variable in file.variables.values() if variable.dtype.kind in "iuf"]
            assert sum(read_values(variable).size for variable in numbers) <= len(content)

    check()


def test_a_classic_file_with_a_damaged_name_is_refused(files):
    rewrite(path := files / TAS, format="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes().replace(b"units", b"\xb0nits"))
    with pytest.raises(BadInput, match="Fetch it again"), open_netcdf(path):
        pass


def test_hdf5_by_ranges(files, tmp_path):
    client, path = Client(RetryPolicy(attempts=1)), files / TAS
    with HttpSource(files) as server:

        @many
        @given(spoilt(path.read_bytes(), 12_000))
        def check(content):
            path.write_bytes(content)
            try:
                remote = RemoteFile.probe(client, f"{server.files_url}/{TAS}")
                copy_part(remote, "air", {"time": slice(0, 2)}, tmp_path / "part.nc")
            except CasperError as error:
                assert TAS in str(error)

        check()


def test_a_subset_services_description(files):
    even = describe(files / TAS)
    rewrite(files / TAS, lambda data: data.drop_isel(time=4))

    @many
    @given(spoilt(even) | spoilt(describe(files / TAS)))
    def check(xml):
        assert (listing := parse_description(xml, "server")) is None or 0 < len(listing.times) <= 18

    check()


@many
@given(spoilt(b"".join(b"%d:%d:d=2025070500:TMP:%d mb:anl:\n" % (n, 1000 * n, 100 * n) for n in range(1, 9))))
def test_a_gfs_index(content):
    with suppress(BadInput):
        edges = np.ravel(needed_spans(parse_index(content.decode(errors="replace"), "index"), "column"))
        assert (np.diff(edges) > 0).all()
