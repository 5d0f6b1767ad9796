import json
import re
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import rasterio
import shapely

from casper.days.period import open_period
from casper.errors import BadInput
from casper.report import basemap, ranking
from casper.report.page import render
from casper.report.ranking import read_places
from tests.support.made import made_domain
from tests.support.pages import rows_of, text_of
from tests.support.published import configure, made_days, set_field

DOMAIN = made_domain()
GRID = DOMAIN.grid


@pytest.fixture(scope="module")
def period(tmp_path_factory):
    """The land is 20 °C in the west and a degree warmer with each column; the river is 10 °C."""
    paths = made_days(tmp_path_factory.mktemp("days"))
    set_field(paths, "tas", lambda utc: np.where(DOMAIN.landuse == 17, 10, 20 + np.arange(26)))
    return open_period(paths)


def boxes(path, named):
    """Each from its first to its last column, and from the river's south bank to row 12."""
    features = []
    for name, (first, last) in named.items():
        column, row = shapely.get_coordinates(shapely.box(first - 0.5, 0.5, last + 0.5, 12.5)).T
        ring = np.column_stack(GRID.position(row, column)[::-1]).tolist()
        features.append(
            {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        )
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def test_polygons_are_ranked_by_their_land_and_weighed_by_their_people(period, tmp_path, monkeypatch):
    configure(monkeypatch, tmp_path, '[heat.regions.town]\nrules = [{ name = "Hot", high_c = 33 }]')
    areas = boxes(tmp_path / "areas.geojson", {"West": (2, 2), "East": (20, 20), "Wide": (10, 14)})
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
        ["33.0 °C", "400", "300"],
        ["22.0 °C", "7", "0"],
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
    assert "the 2 hottest of 3" in text_of(html) and text_of(html).count("within the uncertainty") == 1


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
