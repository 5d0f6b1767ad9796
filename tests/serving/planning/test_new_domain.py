import json
import shutil

import numpy as np
import pytest

from casper.errors import BadInput
from casper.geo.locate import open_domain
from casper.models.bundle import open_bundle
from casper.planning.new_domain import parse_centre, parse_grid, save_with_picture
from tests.support.in_process import casper_ok, run_casper
from tests.support.made import made_domain
from tests.support.programs import assert_refused
from tests.support.rasters import slope_m, write_tiff


def test_a_domain_is_made_from_maps_compared_with_the_starter_and_drawn(tmp_path):
    terrain = write_tiff(tmp_path / "dem.tif", lambda *at: 20 * np.abs(slope_m(*at) - 400), "EPSG:32618", 200)
    cover = write_tiff(tmp_path / "cover.tif", lambda lat, _: np.where(lat > 45.5, 70, 50), dtype="uint8")
    maps = ("--terrain", terrain, "--land-cover", cover, "--legend", "worldcover")
    result = casper_ok("domain", "--centre", "45.5,-73.6", "--size", "20x24", *maps, "--out", "Alps.nc", "--json")
    report, domain = json.loads(result.stdout), open_domain(tmp_path / "Alps.nc")
    assert (domain.name, domain.grid.shape, report["urban_share"]) == ("alps", (20, 24), 0.5)
    trained_m = open_bundle("starter").manifest.geography.elevation_spread_m
    assert report["geographic_gap"]["elevation_ratio"] == pytest.approx(domain.orog.std() / trained_m)
    assert "snow_and_ice" in report["geographic_gap"]["unseen_classes"]
    assert (tmp_path / report["picture"]).read_bytes().startswith(b"\x89PNG")


def test_a_geo_em_files_domain_is_given_a_name(reference, tmp_path):
    geo_em = reference / "sim/montreal-warm/geo_em.d03.nc"
    assert "Familiar to" in casper_ok("domain", "--like", geo_em, "--name", "island", "--out", tmp_path).stdout
    named = open_domain(tmp_path / "island.nc")
    assert (named.name, named.grid) == ("island", open_domain(geo_em).grid)


def test_a_name_that_would_leave_the_folder_is_refused(town, tmp_path):
    assert_refused(run_casper("domain", "--like", town, "--name", "../up", "--out", tmp_path / "out"), "--name")
    assert not list(tmp_path.iterdir())


def test_only_an_earlier_domain_file_is_replaced(town, forcing, tmp_path):
    save_with_picture(made_domain("newer"), shutil.copyfile(town, tmp_path / "town.nc"), None)
    assert open_domain(tmp_path / "town.nc").name == "newer"
    with pytest.raises(BadInput, match="not ours to replace"):
        save_with_picture(made_domain(), shutil.copyfile(next(forcing.rglob("*.nc")), tmp_path / "dem.nc"), None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("-123,49", "50", 1000), "--centre"),
        (("nan,0", "50", 1000), "--centre"),
        (("49 N", "50", 1000), "--centre"),
        (("49,-123", "50 km", 1000), "--size"),
        (("49,-123", "3000", 1000), "at most 4,000,000 cells"),
        (("49,-123", "4x9000", 1000), "at most 4000 km"),
        (("49,-123", "50", 1), "--spacing is in metres"),
    ],
)
def test_a_grid_outside_the_limits_is_refused(arguments, message):
    with pytest.raises(BadInput, match=message):
        parse_grid(parse_centre(arguments[0]), *arguments[1:])
