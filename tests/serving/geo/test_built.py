"""The built-up fraction, from each kind of map that tells it."""

import shutil
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import xarray as xr

from casper.errors import BadInput
from casper.geo.domain import save_domain
from casper.geo.grid import Grid
from casper.geo.landuse import URBAN, WATER
from casper.geo.layers import BUILT
from casper.geo.locate import open_domain
from casper.geo.maps.build import build_domain, with_built
from tests.support.made import made_domain
from tests.support.rasters import slope_m, write_tiff

GRID = Grid.around(45.5, -73.6, 8, 8)
NORTH = GRID.lat_lon()[0] > 45.5


def build(folder, cover, legend, built=None):
    terrain = write_tiff(folder / "dem.tif", slope_m)
    classes = write_tiff(folder / "cover.tif", cover, "EPSG:32618", 20, 500, dtype="uint8")
    shares = [write_tiff(folder / "built.tif", built, nodata=-1)] if built else ()
    return build_domain("town", GRID, [terrain], [classes], legend, built=shares)


def test_a_leafy_suburb_is_urban_and_scattered_farms_are_not(tmp_path):
    def roofs_among_trees(lat, _):
        return np.where(np.random.default_rng(0).random(lat.shape) < np.where(lat > 45.5, 0.32, 0.06), 50, 10)

    domain = build(tmp_path, roofs_among_trees, "worldcover")
    np.testing.assert_array_equal(domain.landuse, np.where(NORTH, URBAN, 5))
    np.testing.assert_allclose(
        [domain.layers[BUILT][NORTH].mean(), domain.layers[BUILT][~NORTH].mean()], [0.32, 0.06], atol=0.015
    )


@pytest.mark.parametrize(
    ("legend", "codes", "shares"),
    [("lcz", (2, 9), (0.9, 0.25)), ("nlcd", (24, 21), (0.9, 0.1)), ("igbp", (13, 12), (0.4, 0))],
)
def test_a_legend_that_tells_dense_from_sparse_is_heeded(tmp_path, legend, codes, shares):
    domain = build(tmp_path, lambda lat, _: np.where(lat > 45.5, *codes), legend)
    np.testing.assert_allclose(domain.layers[BUILT], np.where(NORTH, *shares), atol=0.001)


@pytest.mark.parametrize("whole", [1, 100])
def test_a_built_map_decides_where_it_has_values(tmp_path, whole):
    domain = build(
        tmp_path,
        lambda lat, _: np.where(lat > 45.5, 12, 13),
        "igbp",
        lambda lat, _: np.where(lat > 45.503, 0.7 * whole, -1),
    )
    np.testing.assert_allclose(domain.layers[BUILT], np.where(NORTH, 0.7, 0.4), atol=0.001)
    assert (domain.landuse == URBAN).all()


def test_a_map_that_is_no_fraction_or_lies_elsewhere_is_refused(tmp_path):
    with pytest.raises(BadInput, match=r"dem\.tif: is not a built-up fraction"):
        with_built(made_domain(), [write_tiff(tmp_path / "dem.tif", slope_m)])
    with pytest.raises(BadInput, match=r"far\.tif: does not cover"):
        with_built(made_domain(), [write_tiff(tmp_path / "far.tif", lambda *_: 0.5, centre=(10, 10))])


def test_a_domain_keeps_its_land_use_when_it_is_given_a_fraction(tmp_path):
    old = made_domain()
    new = with_built(old, [write_tiff(tmp_path / "built.tif", lambda *_: 0.6)])
    np.testing.assert_array_equal(new.landuse, old.landuse)
    np.testing.assert_allclose(new.layers[BUILT], np.where(old.landuse == WATER, 0, 0.6))


def test_the_fraction_outlives_saving_cutting_and_reversing(tmp_path):
    built = np.random.default_rng(0).integers(0, 101, (22, 26)).astype("f4") / 100
    save_domain(replace(made_domain(), layers={BUILT: built}), tmp_path / "town.nc")
    xr.load_dataset(tmp_path / "town.nc").isel(y=slice(15, 4, -1)).to_netcdf(tmp_path / "cut.nc")
    np.testing.assert_array_equal(open_domain(tmp_path / "cut.nc").layers[BUILT], built[5:16])
    np.testing.assert_array_equal(
        open_domain(tmp_path / "town.nc").crop(slice(5, 16), slice(0, 26)).layers[BUILT], built[5:16]
    )
    with netCDF4.Dataset(tmp_path / "town.nc", "a") as file:
        file["built_fraction"][0, 0] = 40
    with pytest.raises(BadInput, match="built-up fraction"):
        open_domain(tmp_path / "town.nc")


def test_geo_em_gives_its_urban_fraction_else_its_impervious_one_else_that_of_its_classes(reference, tmp_path):
    path = shutil.copyfile(reference / "wrf-samples/geo_em_zaragoza_1km_latlon_modis41.nc", tmp_path / "geo_em.nc")
    with netCDF4.Dataset(path, "a") as file:
        expected = 0.4 * file["LANDUSEF"][0, [12, *range(30, 41)]].sum(axis=0)
        file["FRC_URB2D"][0, 50, 80], file["IMPERV"][0, 50, 80:82] = 0.9, 55
        expected[50, 80:82] = 0.9, 0.55
    domain = open_domain(path)
    assert (expected > 0.3).sum() > 50
    np.testing.assert_allclose(domain.layers[BUILT], np.where(domain.landuse == WATER, 0, expected), atol=0.0051)


def test_berlins_own_fraction_is_found_among_its_maps(reference):
    maps, grid = [reference / "cities/berlin/maps.nc"], Grid.around(52.5, 13.4, 61, 61)
    domain = build_domain("berlin", grid, maps, maps, "igbp", maps, built=maps)
    lat, lon = map(xr.DataArray, grid.lat_lon())
    given = xr.load_dataset(maps[0]).built_fraction.interp(lat=lat, lon=lon).values
    known = np.isfinite(given) & (domain.landuse != WATER)
    assert known.sum() > 500
    np.testing.assert_allclose(domain.layers[BUILT][known], given[known], atol=0.011)
