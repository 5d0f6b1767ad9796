import shutil

import netCDF4
import numpy as np
import pytest

from casper.errors import BadInput
from casper.files.netcdf import open_netcdf
from casper.geo.landuse import CLASSES, LEGENDS, NO_DATA, URBAN, WATER, to_classes
from casper.geo.locate import open_domain
from casper.geo.wrf import wrf_layout

# For each sample: the variable whose absence is the true reason to refuse it as a domain, or None.
SAMPLES = {
    "geo_em_croton_ny_1km_usgs24.nc": None,
    "geo_em_greenland_6km_polar_hgtonly.nc": "LU_INDEX",
    "geo_em_madrid_200m_usgs41.nc": None,
    "geo_em_shanghai_1km_modis20.nc": None,
    "geo_em_zaragoza_1km_latlon_modis41.nc": None,
    "geo_em_zaragoza_lcz_luonly.nc": "XLAT_M",
    "wrfout_katrina_10km_v381_moving.nc": "LU_INDEX",
    "wrfout_pacific_2km_v381_00.nc": "LU_INDEX",
    "wrfout_tibet_30km_v311_nowind.nc": "HGT",
    "wrfout_tibet_30km_v331_allvars.nc": None,
}


def own(path, *names):
    with netCDF4.Dataset(path) as file:
        values = next((file[name][:] for name in names if name in file.variables), None)
    return values if values is None or values.ndim == 2 else values[0]


def assert_in_place(grid, path):
    lat, lon = own(path, "XLAT_M", "XLAT"), own(path, "XLONG_M", "XLONG")
    assert grid.misplacement_m(lat, lon) < 0.02 * min(grid.spacing_m)


def test_every_sample_is_accounted_for(reference):
    assert {path.name for path in (reference / "wrf-samples").iterdir()} == SAMPLES.keys()


@pytest.mark.parametrize(("name", "absent"), SAMPLES.items())
def test_a_sample_loads_in_place_or_is_refused_for_what_it_lacks(reference, name, absent):
    path = reference / "wrf-samples" / name
    if absent:
        assert own(path, absent) is None
        with pytest.raises(BadInput, match=f"{name}: has no .*{absent}"):
            open_domain(path)
    else:
        domain = open_domain(path)
        assert_in_place(domain.grid, path)
        np.testing.assert_array_equal(domain.orog, own(path, "HGT_M", "HGT"))


@pytest.mark.parametrize(
    ("pattern", "kind"), [("*greenland*", "polar"), ("*pacific*", "lambert"), ("*v311*", "lambert")]
)
def test_the_grid_of_a_sample_with_no_land_use_is_still_placed(reference, pattern, kind):
    with open_netcdf(path := next(reference.glob(f"wrf-samples/{pattern}"))) as file:
        grid, _ = wrf_layout(file, path)
    assert grid.projection.kind == kind
    assert_in_place(grid, path)


def test_a_moving_nest_is_refused_and_its_first_frame_is_placed_on_mercator(reference, tmp_path):
    path = shutil.copyfile(next(reference.glob("wrf-samples/*katrina*")), tmp_path / "katrina.nc")
    with open_netcdf(path) as file, pytest.raises(BadInput, match="moving nest"):
        wrf_layout(file, path)
    with netCDF4.Dataset(path, "a") as file:
        for name in ("XLAT", "XLONG"):
            file[name][-1] = file[name][0]
        grid, _ = wrf_layout(file, path)
    assert grid.projection.kind == "mercator"
    assert_in_place(grid, path)


def test_grid_winds_turn_as_wrfs_own_angles_say(reference):
    path = reference / "wrf-samples/geo_em_croton_ny_1km_usgs24.nc"
    grid = open_domain(path).grid
    turned = grid.projection.to_earth(1.0, 0.0, grid.lat_lon()[1])
    np.testing.assert_allclose(turned, [own(path, "COSALPHA"), own(path, "SINALPHA")], atol=2e-3)


def test_madrids_urban_classes_are_urban(reference):
    path = reference / "wrf-samples/geo_em_madrid_200m_usgs41.nc"
    built_up = np.isin(own(path, "LU_INDEX"), (1, 31, 32, 33))
    assert built_up.any()
    np.testing.assert_array_equal(open_domain(path).landuse == URBAN, built_up)


def test_a_runs_geo_em_and_wrfout_give_one_domain(reference):
    case = reference / "sim/toronto"
    geo_em, wrfout = open_domain(case / "geo_em.d03.nc"), open_domain(min((case / "wrf").iterdir()))
    assert geo_em.name == wrfout.name
    np.testing.assert_array_equal(geo_em.landuse == WATER, wrfout.landuse == WATER)


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("DX", 3000.0, "its coordinates lie up to"),
        ("MAP_PROJ", 203, "its projection is not"),
        ("TRUELAT1", "thirty", "TRUELAT1 is not a number"),
        ("MMINLU", "SiB", "scheme 'SiB' is not one of"),
    ],
)
def test_attributes_that_do_not_fit_are_refused(reference, tmp_path, attribute, value, message):
    path = shutil.copyfile(reference / "sim/toronto/geo_em.d03.nc", tmp_path / "geo_em.nc")
    with netCDF4.Dataset(path, "a") as file:
        file.setncattr(attribute, value)
    with pytest.raises(BadInput, match=f"geo_em.nc: .*{message}"):
        open_domain(path)


@pytest.mark.parametrize(
    ("scheme", "urban", "water", "needleleaf", "ice"),
    [
        ("USGS", [1, 31, 32, 33], [16, 28], 14, 24),
        ("MODIFIED_IGBP_MODIS_NOAH", [13, *range(31, 42), *range(51, 62)], [17, 21], 1, 15),
        ("NLCD40", [13, 23, 24, 25, 26], [17, 21], 29, 22),
    ],
)
def test_wrfs_schemes_map_to_one(scheme, urban, water, needleleaf, ice):
    names = [CLASSES[code].name for code in to_classes(np.array([*urban, *water, needleleaf, ice]), scheme, "file")]
    assert names == ["urban"] * len(urban) + ["water"] * len(water) + ["evergreen_needleleaf_forest", "snow_and_ice"]


def test_nlcds_classes_from_31_are_not_local_climate_zones():
    assert URBAN not in to_classes(np.arange(31, 41), "NLCD40", "file")


@pytest.mark.parametrize("code", [0, 45, np.nan])
def test_a_class_outside_the_scheme_is_refused(code):
    with pytest.raises(BadInput, match=f"file: land-use class {code} is not in"):
        to_classes(np.array([1, code]), "USGS", "file")


def test_every_legend_leads_to_known_classes():
    assert {code for legend in LEGENDS.values() for code in legend.values()} <= {NO_DATA, *CLASSES}


def test_a_domain_file_from_a_newer_release_is_refused(town, tmp_path):
    with netCDF4.Dataset(path := shutil.copyfile(town, tmp_path / "town.nc"), "a") as file:
        file.format_version = 3
    with pytest.raises(BadInput, match="Upgrade CASPER"):
        open_domain(path)
