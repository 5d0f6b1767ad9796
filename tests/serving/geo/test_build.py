import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr

from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.geo.landuse import CLASSES, URBAN, WATER
from casper.geo.layers import BUILT
from casper.geo.locate import open_domain
from casper.geo.maps.build import build_domain
from scripts import build_domains
from tests.support.rasters import slope_m, write_tiff

GRID = Grid.around(45.5, -73.6, 16, 20)
LAT, LON = GRID.lat_lon()
CROPLAND = 12


@pytest.fixture
def build(tmp_path):
    """Each layer is a list of files, or a function of latitude and longitude."""

    def build(terrain=slope_m, cover=lambda *_: CROPLAND, legend="igbp", water=(), grid=GRID):
        layers = {"terrain": terrain, "cover": cover, "water": water}
        terrain, cover, water = (
            [write_tiff(tmp_path / f"{name}.tif", layer, nodata=-9999)] if callable(layer) else layer
            for name, layer in layers.items()
        )
        return build_domain("town", grid, terrain, cover, legend, water)

    return build


@pytest.mark.parametrize(
    ("crs", "pixel", "pixels"),
    [
        ("EPSG:4326", 0.02, 40),
        ("EPSG:32618", 30, 900),
        ("EPSG:3857", 250, 200),
        ("EPSG:3978", 500, 100),
        ("EPSG:2263", 900, 150),
    ],
)
def test_terrain_lands_in_place_from_any_coordinate_system(build, tmp_path, crs, pixel, pixels):
    domain = build([write_tiff(tmp_path / "dem.tif", slope_m, crs, pixel, pixels)])
    np.testing.assert_allclose(domain.orog, slope_m(LAT, LON), atol=0.4)


def test_fine_terrain_is_averaged_and_not_sampled(build, tmp_path):
    rough = write_tiff(tmp_path / "dem.tif", lambda lat, _: np.random.default_rng(0).normal(300, 50, lat.shape))
    assert build([rough]).orog.std() < 15


@pytest.mark.parametrize("north_first", [False, True])
def test_netcdf_in_degrees_may_run_either_way_from_0_to_360_in_feet(build, tmp_path, north_first):
    lat, lon = np.arange(45, 46, 0.005)[:: -1 if north_first else 1], np.arange(286, 287, 0.005)
    axes = {"lat": ("lat", lat, {"units": "degrees_north"}), "lon": ("lon", lon, {"units": "degrees_east"})}
    feet = ("lat", "lon"), slope_m(lat[:, None], lon) / 0.3048, {"units": "ft"}
    packing = {"z": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -32768}}
    xr.Dataset({"z": feet, "quality": feet}, axes).to_netcdf(path := tmp_path / "dem.nc", encoding=packing)
    np.testing.assert_allclose(build([f"{path}:z"]).orog, slope_m(LAT, LON), atol=0.4)
    with pytest.raises(BadInput, match=r"dem\.nc: holds the maps z, quality\. Name one"):
        build([path])


def test_projected_netcdf_is_placed_by_its_grid_mapping(build, tmp_path):
    utm = pyproj.Proj("EPSG:32618")
    x, y = (centre + 200 * np.arange(-90, 90) for centre in utm(-73.6, 45.5))
    axes = {n: (n, v, {"units": "m", "standard_name": f"projection_{n}_coordinate"}) for n, v in (("x", x), ("y", y))}
    height = ("y", "x"), slope_m(*utm(*np.meshgrid(x, y), inverse=True)[::-1]), {"grid_mapping": "crs"}
    xr.Dataset({"Band1": height, "crs": ((), 0, utm.crs.to_cf())}, axes).to_netcdf(tmp_path / "dem.nc")
    np.testing.assert_allclose(build([tmp_path / "dem.nc"]).orog, slope_m(LAT, LON), atol=0.4)
    xr.Dataset({"Band1": height[:2]}, axes).to_netcdf(tmp_path / "lost.nc")
    with pytest.raises(BadInput, match=r"lost\.nc: has no coordinate system"):
        build([tmp_path / "lost.nc"])


def test_tiles_join_across_the_date_line(build, tmp_path):
    grid, centres = Grid.around(-17, 180, 12, 12), [(-17, 179.8), (-17, -179.8)]
    terrain = [write_tiff(tmp_path / f"{c[1]}.tif", lambda *at: slope_m(*at, (-17, 180)), centre=c) for c in centres]
    cover = [write_tiff(tmp_path / f"c{c[1]}.tif", lambda *_: CROPLAND, centre=c) for c in centres]
    np.testing.assert_allclose(build(terrain, cover, grid=grid).orog, slope_m(*grid.lat_lon(), (-17, 180)), atol=0.4)


@pytest.mark.parametrize(
    ("legend", "codes"),
    [
        ("igbp", (13, 17, 12, 10)),
        ("igbp", (13, 0, 12, 10)),
        ("worldcover", (50, 80, 40, 30)),
        ("nalcms", (17, 18, 15, 10)),
        ("nlcd", (23, 11, 82, 71)),
        ("usgs", (1, 16, 2, 7)),
        ("lcz", (6, 17, 14, 14)),
        ("lcz", (52, 107, 104, 104)),
    ],
)
def test_each_legend_gives_the_same_four_quarters(build, legend, codes):
    landuse = build(cover=lambda lat, lon: np.take(codes, 2 * (lat > 45.5) + (lon > -73.6)), legend=legend).landuse
    names = np.array([[CLASSES[code].name for code in row] for row in landuse])
    expected = np.take(
        ["urban", "water", "grassland" if legend == "lcz" else "cropland", "grassland"],
        2 * (LAT > 45.5) + (LON > -73.6),
    )
    np.testing.assert_array_equal(names, expected)


def test_a_cell_takes_its_commonest_class_and_is_water_only_if_half_is(build, tmp_path):
    def speckled(lat, _):
        return np.random.default_rng(0).choice([WATER, URBAN, 10, CROPLAND], lat.shape, p=[0.38, 0.34, 0.14, 0.14])

    landuse = build(cover=[write_tiff(tmp_path / "cover.tif", speckled, "EPSG:32618", 50, 600, dtype="uint8")]).landuse
    assert (landuse == URBAN).mean() > 0.9


def test_a_water_layer_in_percent_moves_the_shore(build):
    domain = build(cover=lambda lat, _: np.where(lat < 45.53, WATER, URBAN), water=lambda lat, _: 100 * (lat < 45.5))
    np.testing.assert_array_equal(domain.landuse, np.where(LAT < 45.5, WATER, URBAN))


@pytest.mark.parametrize(("floor", "level"), [(-9999, 0.25), (-80, 0)])
def test_a_sea_that_the_maps_leave_blank_is_water_at_its_shores_level(build, floor, level):
    domain = build(
        lambda lat, _: np.where(lat < 45.5, floor, 0.25), lambda lat, _: np.where(lat < 45.5, 0, 40), "worldcover"
    )
    np.testing.assert_array_equal(domain.landuse, np.where(LAT < 45.5, WATER, CROPLAND))
    assert (domain.orog[:6] == level).all()


def test_small_voids_are_filled_and_large_ones_refused(build):
    def holed(radius):
        return lambda lat, lon: np.where(np.hypot(lat - 45.5, lon + 73.6) < radius, -9999, slope_m(lat, lon))

    np.testing.assert_allclose(build(holed(0.02)).orog, slope_m(LAT, LON), atol=20)
    with pytest.raises(BadInput, match=r"terrain\.tif: does not cover the domain: \d+% of its cells have no height"):
        build(holed(0.06))


def test_a_domain_beyond_the_maps_is_refused_and_not_taken_for_sea(build):
    with pytest.raises(BadInput, match=r"cover\.tif: does not cover the domain"):
        build(grid=Grid.around(45.7, -73.6, 16, 20))


def test_the_wrong_legend_is_refused(build):
    with pytest.raises(BadInput, match=r"cover\.tif: land-use class 80 is not in the nalcms scheme"):
        build(cover=lambda *_: 80, legend="nalcms")


@pytest.mark.parametrize(("length", "message"), [(60_000, "is cut off"), (20, "is cut off"), (0, "is neither")])
def test_a_cut_off_map_is_refused(build, tmp_path, length, message):
    path = write_tiff(tmp_path / "dem.tif", slope_m)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(BadInput, match=f"dem.tif: {message}"):
        build([path])


def test_a_picture_of_a_map_is_refused(build, tmp_path):
    with rasterio.open(write_tiff(tmp_path / "one.tif", slope_m)) as one:
        rasterio.open(tmp_path / "rgb.tif", "w", **one.profile | {"count": 3}).close()
    with pytest.raises(BadInput, match=r"rgb\.tif: has 3 bands"):
        build(cover=[tmp_path / "rgb.tif"])


@pytest.mark.parametrize(("case", "region"), [("montreal-warm", "montreal_ottawa"), ("toronto", "toronto")])
def test_real_maps_give_the_geography_that_wrf_ran_on(reference, case, region):
    geo_em, maps = open_domain(reference / f"sim/{case}/geo_em.d03.nc"), [reference / f"terrain/{region}_30s.nc"]
    domain = build_domain(case, geo_em.grid, maps, maps, "igbp", maps)
    assert np.sqrt(np.mean((domain.orog - geo_em.orog) ** 2)) < 1.2
    assert (domain.landuse == geo_em.landuse).mean() > 0.96


@pytest.mark.parametrize("name", ["montreal-ottawa", "montreal", "toronto", "vancouver", "calgary"])
def test_the_built_in_domains_are_what_their_maps_give(reference, name):
    shipped, domain = open_domain(name), build_domains.build(name, reference / "terrain")
    assert domain.grid == shipped.grid
    np.testing.assert_allclose(domain.layers[BUILT], shipped.layers[BUILT], atol=0.011)
    np.testing.assert_allclose(domain.orog, shipped.orog, atol=0.25)
    np.testing.assert_array_equal(domain.landuse, shipped.landuse)


def test_the_built_in_montreal_has_its_towns_and_not_the_fields_between_them():
    domain = open_domain("montreal")
    saint_hyacinthe, joliette, fields_of_east_laval = (45.63, -72.95), (46.02, -73.44), (45.665, -73.64)
    cells = [domain.grid.cell(*at) for at in (saint_hyacinthe, joliette, fields_of_east_laval)]
    assert [domain.landuse[cell] == URBAN for cell in cells] == [True, True, False]
