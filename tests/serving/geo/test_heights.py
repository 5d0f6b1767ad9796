"""Maps of heights as producers save them: units, voids, water below sea level and the order of axes."""

import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr

from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.geo.landuse import WATER
from casper.geo.maps.build import build_domain
from tests.support.rasters import slope_m, write_tiff

GRID = Grid.around(45.5, -73.6, 16, 20)
LAT, LON = GRID.lat_lon()
US_FOOT = 1200 / 3937


@pytest.fixture
def build(tmp_path):
    def build(terrain, wet=lambda *_: False, water=()):
        cover = write_tiff(tmp_path / "cover.tif", lambda *place: np.where(wet(*place), WATER, 12))
        terrain = write_tiff(tmp_path / "dem.tif", terrain) if callable(terrain) else terrain
        return build_domain("town", GRID, [terrain], [cover], "igbp", water)

    return build


def tiff(folder, metres, units=None, tags=None, scale=1, offset=0, **options):
    path = write_tiff(folder / "dem.tif", lambda *place: (slope_m(*place) / metres - offset) / scale, **options)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [scale], [offset]
        file.update_tags(**tags or {})
        if units:
            file.set_band_unit(1, units)
    return path


def degrees(metres=1, **attributes):
    lat, lon = np.arange(45.2, 45.7, 0.005), np.arange(-74, -73.3, 0.005)
    axes = {"lat": ("lat", lat, {"units": "degrees_north"}), "lon": ("lon", lon, {"units": "degrees_east"})}
    return xr.Dataset({"z": (("lat", "lon"), slope_m(lat[:, None], lon) / metres, attributes)}, axes)


def projected():
    utm = pyproj.Proj("EPSG:32618")
    x, y = (centre + 200 * np.arange(-90, more) for centre, more in zip(utm(-73.6, 45.5), (90, 70), strict=True))
    axes = {n: (n, v, {"units": "m", "standard_name": f"projection_{n}_coordinate"}) for n, v in (("x", x), ("y", y))}
    heights = ("y", "x"), slope_m(*utm(*np.meshgrid(x, y), inverse=True)[::-1]), {"grid_mapping": "crs"}
    return xr.Dataset({"z": heights, "crs": ((), 0, utm.crs.to_cf())}, axes)


@pytest.mark.parametrize(
    "saved",
    [
        {"metres": US_FOOT, "units": "ftUS"},
        {"metres": 0.3048, "units": "Feet"},
        {"metres": 0.01, "units": "cm", "dtype": "int32"},
        {"metres": 1, "units": "m a.s.l."},
        {"metres": 0.3048, "tags": {"VERTICAL_UNITS": "ft"}},
        {"metres": 0.3048, "units": "ft", "scale": 0.25, "offset": 1000, "dtype": "int16"},
        {"metres": US_FOOT, "crs": "EPSG:32618+6360", "pixel": 200},
        {"metres": 1, "crs": "EPSG:2263+5703", "pixel": 900},
        {"metres": -1, "crs": "EPSG:32618+5715", "pixel": 200},
    ],
    ids=str,
)
def test_a_geotiffs_unit_is_honoured_wherever_it_is_declared(build, tmp_path, caplog, saved):
    np.testing.assert_allclose(build(tiff(tmp_path, **saved)).orog, slope_m(LAT, LON), atol=0.4)
    assert not [record for record in caplog.records if record.name == "casper"]


@pytest.mark.parametrize(
    "made",
    [
        lambda: degrees(1000, units="km"),
        lambda: degrees(1 / 9.80665, units="m**2 s**-2"),
        lambda: degrees(1 / 9.80665, standard_name="geopotential").assign(lsm=lambda maps: 0 * maps.z.drop_attrs()),
        lambda: degrees(-1, units="m", positive="down"),
        lambda: degrees().isel(lon=slice(None, None, -1)),
        lambda: degrees().transpose(),
        lambda: degrees().transpose().isel(lat=slice(None, None, -1)),
        lambda: degrees().transpose().isel(lon=slice(None, None, -1)),
        lambda: projected().isel(x=slice(None, None, -1), y=slice(None, None, -1)),
        lambda: projected().transpose(),
        lambda: (maps := projected()).assign_coords(
            {n: (n, maps[n].data / 1000, maps[n].attrs | {"units": "km"}) for n in "xy"}
        ),
    ],
)
def test_netcdf_is_read_by_its_own_units_and_axes(build, tmp_path, made):
    made().to_netcdf(tmp_path / "dem.nc")
    np.testing.assert_allclose(build(tmp_path / "dem.nc").orog, slope_m(LAT, LON), atol=0.4)


def test_a_geotiff_may_run_from_the_south_east(build, tmp_path):
    with rasterio.open(path := write_tiff(tmp_path / "dem.tif", slope_m), "r+") as file:
        file.write(file.read(1)[::-1, ::-1], 1)
        file.transform = rasterio.Affine(-0.002, 0, file.bounds.right, 0, 0.002, file.bounds.bottom)
    np.testing.assert_allclose(build(path).orog, slope_m(LAT, LON), atol=0.4)


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        ({"metres": 1, "units": "degC"}, "'degC', which are not known for height.*m, km"),
        ({"metres": 1, "units": "m", "tags": {"units": "ft"}}, "more than one unit"),
        ({"metres": 0.01}, "which no ground has"),
    ],
)
def test_a_unit_that_is_unknown_disputed_or_plainly_wrong_is_refused(build, tmp_path, saved, cause):
    with pytest.raises(BadInput, match=cause):
        build(tiff(tmp_path, **saved))


def test_a_grid_in_feet_with_no_unit_of_height_gets_a_warning(build, tmp_path, caplog):
    domain = build(tiff(tmp_path, 1, crs="EPSG:2263", pixel=900))
    np.testing.assert_allclose(domain.orog, slope_m(LAT, LON), atol=0.4)
    assert caplog.text.count("its grid is in feet") == 1


def speckled(field, void):
    return lambda *place: np.where(np.random.default_rng(0).random(place[0].shape) < 0.02, void, field(*place))


@pytest.mark.parametrize("void", [-999, -9999, -8888, -32768, 32767, 9999, 1e20, -3.4e38, 3.4e38, np.inf])
def test_undeclared_voids_are_not_averaged_in(build, caplog, void):
    np.testing.assert_allclose(build(speckled(slope_m, void)).orog, slope_m(LAT, LON), atol=1.5)
    assert "were left out" in caplog.text


def test_an_undeclared_void_in_a_water_map_is_not_water(build, tmp_path):
    water = write_tiff(tmp_path / "water.tif", speckled(lambda lat, _: lat < 45.5, 255), dtype="uint8")
    np.testing.assert_array_equal(build(slope_m, water=[water]).landuse == WATER, LAT < 45.5)


@pytest.mark.parametrize(
    ("shore", "bed", "rise", "surface"),
    [
        (-430, lambda km: -430, 30, -430),
        (-390, lambda km: -430, 100, -430),
        (-28, lambda km: -28 - 2 * km, 1, -28),
        (-430, lambda km: -730, 1, -430),
        (-28, lambda km: np.nan, 1, -28),
        (2, lambda km: -80, 1, 0),
        (2, lambda km: -300 * km, 5, 0),
        (2, lambda km: -3000, 5, 0),
    ],
    ids=[
        "a lake",
        "under cliffs",
        "with its bed",
        "with a deep bed",
        "with no height",
        "a flat sea floor",
        "a steep one",
        "the deep",
    ],
)
def test_water_keeps_a_surface_below_sea_level_but_not_a_bed(build, shore, bed, rise, surface):
    def terrain(lat, _):
        north_km = (lat - 45.5) * 111
        return np.where(north_km < 0, bed(-north_km), shore + rise * north_km)

    domain = build(terrain, wet=lambda lat, _: lat < 45.5)
    np.testing.assert_allclose(domain.orog[:6], surface, atol=2)


@pytest.mark.parametrize(
    ("terrain", "cover", "centre", "measure", "metres"),
    [
        ("dem-units-ignored/km.nc", "lc.tif", (49.3, -123.05), np.max, 1082),
        ("dem-units-ignored/ft_ftus.tif", "lc.tif", (49.3, -123.05), np.max, 1049),
        ("dem-units-ignored/geopot_mtl.nc", "lc_mtl.nc", (45.52, -73.68), np.max, 130),
        ("dem-lake-below-sea/low.tif", "lc.tif", (49.3, -123.05), np.min, -430),
    ],
)
def test_real_terrain_saved_in_other_ways(reference, terrain, cover, centre, measure, metres):
    path = reference / "faults" / terrain
    domain = build_domain("town", Grid.around(*centre, 30, 30), [path], [path.with_name(cover)], "igbp")
    assert measure(domain.orog) == pytest.approx(metres, abs=1)
