"""Domains from loopback buckets. The terrain is synthetic, and so is the land cover but for São Tomé's."""

import json
import logging
import math
import shutil
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from casper.errors import BadInput, CasperError
from casper.geo.grid import Grid
from casper.geo.landuse import URBAN, WATER
from casper.geo.layers import BUILT
from casper.geo.locate import open_domain
from casper.geo.maps.build import build_domain
from casper.geo.maps.city import city_domain, grid_around
from casper.geo.maps.world import tile_corners
from casper.geo.place import find_place
from casper.run.choice import find_domain
from casper.web.remote_file import RemoteFile
from tests.support import world_maps as made
from tests.support.in_process import casper_ok, run_casper
from tests.support.programs import assert_refused
from tests.support.rasters import slope_m, write_tiff

pytestmark = pytest.mark.usefixtures("cache")
FIJI = find_place("-17,180")
SMALL = grid_around(FIJI, 20, 24)


def fiji_m(lat, lon):
    return slope_m(lat, lon, (-17, 180))


@pytest.fixture(scope="module")
def fiji(tmp_path_factory):
    """Cropland on both sides of the date line."""
    folder = tmp_path_factory.mktemp("fiji")
    for west in (179, -180):
        made.write_cover(folder, -18, west - west % 3, lambda *_: made.CROPS, 600)
        for south in (-18, -17):
            made.write_terrain(folder, south, west, fiji_m)
    return folder


@pytest.fixture
def server(fiji, monkeypatch):
    with made.buckets(fiji, monkeypatch) as server:
        yield server


def assert_whole(domain):
    np.testing.assert_allclose(domain.orog, fiji_m(*SMALL.lat_lon()), atol=0.5)
    assert (domain.landuse == 12).all()


def test_sao_tome_is_a_town_by_the_sea_fetched_once_and_in_part(reference, tmp_path, monkeypatch):
    def rough_cone(lat, lon):
        cone = (1 - np.hypot(lat - 0.24, lon - 6.6) / 0.12).clip(0)
        return 2000 * cone + np.random.default_rng(0).random(cone.shape)

    (tile,) = (reference / "worldcover").glob("*.tif")
    (tmp_path / "cover/v200/2021/map").mkdir(parents=True)
    shutil.copyfile(tile, tmp_path / "cover/v200/2021/map" / tile.name)
    terrain = made.write_terrain(tmp_path, 0, 6, rough_cone)
    gfs = reference / "forcing/gfs.t12z.pgrbf120.2p5deg.grib2"
    line = ("--domain", "Sao Tome, ST", "--source", gfs, "--date", "2011-01-15", "--allow-partial", "--out", tmp_path)
    with made.buckets(tmp_path, monkeypatch) as server:
        assert "São Tomé, ST" in casper_ok("serve", *line).stderr
        assert server.bytes_sent < (tile.stat().st_size + terrain.stat().st_size) / 3 < 20e6
        server.reset()
        again = find_domain("são tomé")
        assert not server.requests
    domain = open_domain(day := tmp_path / "sao-tome/2011/casper_sao-tome_20110115.nc")
    assert np.isfinite(xr.load_dataset(day).tas).all()
    assert (again.name, again.grid, again.layers[BUILT].tolist()) == (
        domain.name,
        domain.grid,
        domain.layers[BUILT].tolist(),
    )
    town, forest, sea, no_tile = (
        domain.grid.cell(*at) for at in ((0.336, 6.727), (0.25, 6.6), (0.6, 6.9), (-0.1, 7.1))
    )
    assert [domain.landuse[cell] for cell in (town, forest, sea, no_tile)] == [URBAN, 5, WATER, WATER]
    assert (domain.orog[forest] > 1500, domain.orog[no_tile]) == (True, 0)
    assert all(word in domain.credit for word in ("Copernicus WorldDEM", "any liability", "WorldCover", "GeoNames"))
    # Against a count of every 10 m pixel under the town.
    with rasterio.open(tile) as file:
        window = rasterio.windows.Window(7680, 30960, 1680, 2040)  # 6.64 to 6.78 E, 0.25 to 0.42 N
        pixels, place = file.read(1, window=window), file.transform
    down, across = (np.argwhere(pixels == made.BUILT) + np.array([window.row_off, window.col_off])).T
    row, column = np.rint(domain.grid.locate(place.f + place.e * (down + 0.5), place.c + place.a * (across + 0.5)))
    counted = np.zeros(domain.grid.shape)
    np.add.at(counted, (row.astype(int), column.astype(int)), (math.radians(place.a) * 6370) ** 2)
    settled = (counted > 0.05) & (domain.landuse != WATER)
    error = (domain.layers[BUILT] - counted)[settled]
    assert settled.sum() > 20
    assert abs(error).max() < 0.05
    assert (domain.landuse[settled & (counted > 0.25)] == URBAN).all()
    assert ((counted > 0.25) & (counted < 0.45) & settled).any()


def test_tiles_join_across_the_date_line_in_the_south(server):
    assert_whole(city_domain(FIJI, SMALL))
    assert {target[-24:] for target in server.requests if "DEM" in target} == {
        f"0_{lat}_00_{lon}_00_DEM.tif" for lat in ("S17", "S18") for lon in ("E179", "W180")
    }


def test_the_narrower_tiles_of_the_north_join_the_others(tmp_path, monkeypatch):
    made.write_cover(tmp_path, 48, 6, lambda *_: made.CROPS, 600)
    for south in (49, 50):
        made.write_terrain(tmp_path, south, 8, lambda *at: slope_m(*at, (50, 8.5)))
    with made.buckets(tmp_path, monkeypatch):
        domain = city_domain(place := find_place("50,8.5"), grid_around(place, 12, 12))
    np.testing.assert_allclose(domain.orog, slope_m(*domain.grid.lat_lon(), (50, 8.5)), atol=0.5)


@given(st.floats(-79, 79), st.floats(-180, 180), st.sampled_from([1, 3]))
def test_every_cell_lies_in_a_tile_that_is_asked_for(lat, lon, degrees):
    grid = Grid.around(lat, lon, 30, 40, 4000)
    asked = {
        tuple(int(word[1:]) * (-1 if word[0] in "SW" else 1) for word in pair) for pair in tile_corners(grid, degrees)
    }
    lat, lon = grid.lat_lon()
    assert (
        set(zip(lat.ravel() // degrees * degrees, ((lon.ravel() + 180) % 360 - 180) // degrees * degrees, strict=True))
        <= asked
    )


@pytest.mark.parametrize("fault", ["503", "cut", "html", "corrupt"])
def test_a_passing_fault_in_each_bucket_is_retried(server, fault):
    for bucket in ("terrain", "cover"):
        server.fail(fault, 3, bucket)
    assert_whole(city_domain(FIJI, SMALL))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("503", "503.*Gave up.*connection.*maps of your own"),
        ("403", "403"),
        ("corrupt", "Gave up"),
    ],
)
def test_an_outage_is_not_sea_and_leaves_nothing_in_the_cache(server, cache, fault, message):
    server.fail(fault, math.inf, "S17_00_W180")
    with pytest.raises(CasperError, match=f"W180_00_DEM.tif: .*{message}") as caught:
        city_domain(FIJI, SMALL)
    assert caught.value.exit_code == 1
    assert not list(cache.rglob("*.nc"))
    server.reset()
    assert_whole(city_domain(FIJI, SMALL))


@pytest.mark.parametrize("fault", ["503", "404"])
@pytest.mark.parametrize("good_replies", [1, 2])
def test_a_tile_that_fails_halfway_is_not_sea(server, capfd, fault, good_replies):
    server.spare(good_replies, "S17_00_W180")
    server.fail(fault, math.inf, "S17_00_W180")
    with pytest.raises(CasperError, match=f"W180_00_DEM.tif: the server answered {fault}"):
        city_domain(FIJI, SMALL)
    assert "Traceback" not in capfd.readouterr().err


def test_a_stop_in_the_middle_of_a_tile_is_a_stop(server, cache, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(RemoteFile, "copy", interrupted)
    with pytest.raises(KeyboardInterrupt):
        city_domain(FIJI, SMALL)
    assert not list(cache.rglob("*.nc"))


def test_a_missing_tile_is_sea_and_is_warned_of_if_the_other_map_shows_land(server, caplog, cache):
    server.fail("404", math.inf, "S18W180")
    with caplog.at_level(logging.WARNING, "casper"):
        domain = city_domain(FIJI, SMALL)
    np.testing.assert_array_equal(domain.landuse == WATER, SMALL.lat_lon()[1] < 0)
    assert "50% of 17s-180e has no tile of land cover" in caplog.text
    assert not list(cache.rglob("*.nc"))


def test_open_sea_and_a_wrong_bucket_are_refused(server, tmp_path):
    result = run_casper("serve", "--domain", "-40,-120", "--date", "2010-07-05", "--out", tmp_path / "out")
    assert_refused(result, "open sea", "cover_url")
    assert not (tmp_path / "out").exists()


def test_too_large_an_area_is_refused_before_any_request(server):
    with pytest.raises(BadInput, match="at most 200 square degrees"):
        city_domain(FIJI, grid_around(FIJI, 400, 400, 10_000))
    assert not server.requests


def test_a_server_that_sends_no_parts_is_asked_for_each_tile_once(fiji, monkeypatch):
    with made.buckets(fiji, monkeypatch, ranges=False) as server:
        assert_whole(city_domain(FIJI, SMALL))
    assert len(server.requests) == 2 * 6  # A probe, and the file.


def test_a_damaged_cache_is_made_again(server, cache):
    city_domain(FIJI, SMALL)
    (kept,) = cache.rglob("*.nc")
    kept.write_bytes(kept.read_bytes()[:900])
    assert_whole(city_domain(FIJI, SMALL))
    assert_whole(open_domain(kept))


def test_a_town_keeps_its_grid_when_the_gazetteer_moves_it_and_a_namesake_gets_its_own(server):
    place = replace(find_place("Labasa"), lat=-17.0, lon=179.9)
    first = city_domain(place, grid_around(place, 8, 8))
    moved = replace(place, lat=-17.2)
    assert city_domain(moved, grid_around(moved, 8, 8)).grid == first.grid
    namesake = replace(moved, town=replace(place.town, geonames_id=1))
    assert city_domain(namesake, grid_around(namesake, 8, 8)).grid.centre[0] == pytest.approx(-17.2)
    assert grid_around(replace(place, lat=-17.004)) == grid_around(place)


def test_only_the_map_that_is_not_given_is_fetched(server, tmp_path):
    own = write_tiff(tmp_path / "own.tif", lambda *_: 77, centre=(-17, 179.7))
    domain = build_domain("town", Grid.around(-17, 179.7, 8, 8), [own], (), "")
    assert ((domain.orog == 77) & (domain.landuse == 12)).all()
    assert not any("DEM" in target for target in server.requests)
    assert ("WorldCover" in domain.credit, "own.tif" in domain.credit, "DLR" in domain.credit) == (True, True, False)


def test_casper_domain_takes_a_city_or_a_centre(server, tmp_path):
    report = json.loads(casper_ok("domain", "--city", "labasa", "--size", 9, "--out", tmp_path, "--json").stdout)
    assert (report["name"], report["rows"]) == ("labasa", 9)
    assert report["centre"] == pytest.approx([-16.43, 179.37], abs=0.02)
    assert "WorldCover" in open_domain(tmp_path / "labasa.nc").credit
