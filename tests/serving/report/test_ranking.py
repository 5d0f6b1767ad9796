import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
import shapely

import casper
from casper.days.finding import find_period
from casper.days.period import open_period
from casper.errors import BadInput
from casper.report import basemap, ranking
from casper.report.page import render
from casper.report.places import read_places
from tests.support.made import made_domain
from tests.support.pages import rows_of, table_of, text_of, write_boxes
from tests.support.published import configure, made_days, set_field

DOMAIN = made_domain()
GRID = DOMAIN.grid


@pytest.fixture(scope="module")
def period(tmp_path_factory):
    """The land is 20 °C in the west and a degree warmer with each column; the river is 10 °C."""
    paths = made_days(tmp_path_factory.mktemp("days"))
    set_field(paths, "tas", lambda utc: np.where(DOMAIN.landuse == 17, 10, 20 + np.arange(26)))
    return open_period(paths)


def test_polygons_are_ranked_by_their_land_and_weighed_by_their_people(period, tmp_path, monkeypatch):
    configure(monkeypatch, tmp_path, '[heat.regions.town]\nrules = [{ name = "Hot", high_c = 33 }]')
    areas = write_boxes(tmp_path / "areas.geojson", GRID, {"West": (2, 2, 1), "East": (20, 20, 1), "Wide": (10, 14, 1)})
    plain = rows_of(render(period, places=read_places(DOMAIN, areas)), "polygons")
    assert [row[:2] for row in plain] == [["1 East", "40.0 °C"], ["2 Wide", "32.0 °C"], ["3 West", "22.0 °C"]]
    people = np.zeros(GRID.shape, "f4")
    people[10, [2, 10, 14]] = 7, 100, 300
    corner = rasterio.Affine(1000, 0, GRID.x[0] - 500, 0, -1000, GRID.y[-1] + 500)
    crs = rasterio.CRS.from_user_input(pyproj.CRS.from_cf(GRID.projection.cf_attributes()))
    with rasterio.open(tmp_path / "people.tif", "w", "GTiff", 26, 22, 1, crs, corner, "float32") as raster:
        raster.write(people[::-1], 1)
    weighed = rows_of(render(period, places=read_places(DOMAIN, areas, weights=tmp_path / "people.tif")), "polygons")
    assert [[row[1], *row[-2:]] for row in weighed] == [
        ["40.0 °C", "0", "0"],
        ["33.0 °C", "400", "≥ 300"],
        ["22.0 °C", "7", "\N{EN DASH}"],
    ]
    with pytest.raises(BadInput, match="needs --polygons"):
        read_places(DOMAIN, weights=tmp_path / "people.tif")


def test_a_point_on_water_reads_the_land_and_a_long_list_keeps_the_hottest(period, tmp_path, monkeypatch):
    cells = {"Inland": (12, 5), "Wharf": (4, 13), "Coolest": (12, 0)}
    assert DOMAIN.landuse[cells["Wharf"]] == 17
    lines = ["{},{},{}".format(name, *GRID.position(*cell)) for name, cell in cells.items()]
    (tmp_path / "points.csv").write_text("\n".join(["name,lat,lon", *lines]))
    monkeypatch.setattr(ranking, "MAX_ROWS", 2)
    html = render(period, places=read_places(DOMAIN, points=tmp_path / "points.csv"))
    assert [row[:2] for row in rows_of(html, "points")] == [
        ["1 Wharf read on land, 1 km away", "33.0 °C"],
        ["2 Inland", "25.0 °C"],
    ]
    assert "the 2 hottest of 3" in text_of(html)


def test_the_ranking_has_the_figures_of_the_summary(tmp_path, monkeypatch):
    configure(monkeypatch, tmp_path, '[heat.regions.town]\nrules = [{ name = "Hot", high_c = 32 }]')
    days = made_days(tmp_path, 3)
    set_field(days, "tas", lambda utc: 12 + np.arange(26) * (utc.day - 3) / 6 + (14 if 17 <= utc.hour <= 21 else 0))
    areas = write_boxes(tmp_path / "areas.json", GRID, {"West": (2, 9, 50), "Wide": (8, 20, 900), "East": (19, 24, 7)})
    places = read_places(DOMAIN, areas, weights=Path("over65"))
    with find_period(days, local=True) as period:
        table = table_of(render(period, places=places), "polygons")
    summary = casper.extract(days, polygons=areas, weights="over65", summary=True, local=True).set_index("name")
    columns = {
        "Warmest night": ("warmest_night_c_weighted_mean", 0.1),
        "High": ("tasmax_c_weighted_mean", 0.1),
        "Nights above 20 °C": ("warm_nights_weighted_mean", 0.1),
        "Hours ≥ 30 °C": ("hot_hours_weighted_mean", 1),
        "Days criteria met": ("days_met_weighted_mean", 0.1),
        "Longest spell (days)": ("longest_spell_weighted_mean", 0.1),
        "People": ("people", 1),
        "People where criteria met": ("days_met_people_exposed", 1),
    }
    assert list(table) == ["East", "Wide", "West"] and 0 < summary.days_met_people_exposed["Wide"] < 900
    for heading, (column, step) in columns.items():
        shown = {name: float(row[heading].split()[0]) for name, row in table.items()}
        assert shown == pytest.approx(summary[column].to_dict(), abs=0.51 * step), heading


def test_places_within_half_a_degree_of_the_first_of_their_group_are_tied():
    standings = ranking.ranks(np.array([24.1, 25.0, np.nan, 24.54, 24.46, 24.7, 23.0]), ranking.TIED_K)
    assert [one.badge for one in standings] == ["=3", "=1", "", "=3", "=3", "=1", "6"]
    assert [one.order for one in standings] == [4, 0, 6, 2, 3, 1, 5]


def test_places_that_cannot_be_told_apart_are_said_to_be_so(tmp_path):
    set_field(days := made_days(tmp_path), "tas", lambda utc: 26.4 + np.arange(26) / 250)
    html = render(open_period(days))
    assert {row[0].split()[0] for row in rows_of(html, "towns")} == {"=1"}
    assert "These places cannot be told apart by “Warmest night”" in text_of(html)


def test_outlines_are_simplified_until_they_fit(monkeypatch):
    monkeypatch.setattr(basemap, "MAX_CORNERS", 40)
    [path] = basemap.outlines(GRID, [shapely.Point(12.5, 10.5).buffer(5.5, quad_segs=500)])
    x, y = np.array(path.strip("MZ").split(), int).reshape(-1, 2).T
    assert 8 < len(x) <= 40
    np.testing.assert_allclose(np.hypot((x - 5000) * 26, (y - 5000) * 22) / basemap.SPAN, 5.5, atol=0.01)


def test_each_district_of_paris_is_ranked_once(period):
    rows = rows_of(render(replace(period, domain=made_domain("paris", lat=48.85, lon=2.35))), "towns")
    numbers = [int(found[1]) for row in rows if (found := re.search(r"Paris (\d+)", row[0]))]
    assert {10, 11, 12, 13} < set(numbers) and len(numbers) == len(set(numbers))
