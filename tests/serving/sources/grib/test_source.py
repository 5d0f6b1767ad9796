from datetime import datetime

import numpy as np
import pytest

from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.sources.locate import open_source
from casper.sources.source import Forcing
from tests.support.grib_files import gfs_message, in_one_message, narr_message, plain_weather

TIME = datetime(2010, 7, 5, 3)
MONTREAL = 45.50, -73.57
SCREEN = "2 m above ground"


def read(path, point=MONTREAL):
    source = open_source(path)
    return source.read([source.newest()], Grid.around(*point, 8, 8))


def at(window, name, point, hpa=None):
    """At the nearest cell."""
    row, column = np.rint(window.grid.locate(*point)).astype(int)
    field = window.fields[name] if hpa is None else window.fields[name][list(window.levels_pa).index(100 * hpa)]
    return field[0, row, column]


def write_narr(path, fields, relative=()):
    path.write_bytes(b"".join(narr_message(*key, value, TIME, key in relative) for key, value in fields.items()))
    return path


@pytest.mark.parametrize(
    ("name", "point", "cycle", "expected"),
    [
        ("nam.t00z.awp21100.tm00.grib2", (45.708, -73.47), "2018-09-17 00", "18 101829 294.4 83 289.7 265.1 13.1 -3.9"),
        ("eta.grb", (45.708, -73.47), "2004-12-08 12", "32 101838 265.0 97 270.0 249.0 26.8 -3.3"),
        ("gfs.t12z.pgrbf120.2p5deg.grib2", (45, -75), "2011-01-10 12", "72 101415 257.5 88 256.5 245.7 23.5 -16.6"),
    ],
)
def test_real_files_give_their_check_values(reference, name, point, cycle, expected):
    """GFS's own 2 m RH is 99 %, against a saturation that at 257.5 K is 78 % over ice. Over water that is 88 %."""
    window = read(reference / "forcing" / name, point)
    fields = [("orog",), ("ps",), ("tas",), ("hurs",), ("ta", 850), ("ta", 500), ("ua", 500), ("va", 500)]
    for (field, *level), text in zip(fields, expected.split(), strict=True):
        assert at(window, field, point, *level) == pytest.approx(float(text), abs=0.06 if "." in text else 1), field
    assert np.abs(np.array(window.grid.locate(*point)) + 0.5) % 1 == pytest.approx(0.5, abs=0.01)
    assert (window.forcing.kind, f"{window.forcing.cycle:%Y-%m-%d %H}") == ("forecast", cycle)
    assert ("ts" in window.fields) == name.startswith("gfs")


def test_narr_is_read_by_parameter_number_on_its_true_sphere(tmp_path):
    """Montreal is at column 251.36 and row 144.35; on the sphere that the header claims it is 0.17 cells away."""
    row, column = np.mgrid[:277, :349]
    fields = plain_weather() | {("TMP", SCREEN): 260 + column / 10, ("TMP", "surface"): 260 + row / 10}
    window = read(write_narr(tmp_path / "merged_AWIP32.2010070503", fields))
    row, column = window.grid.locate(*MONTREAL)
    first = (window.fields["ts"][0, 0, 0] - 260) * 10, (window.fields["tas"][0, 0, 0] - 260) * 10
    assert (round(first[0]) + row, round(first[1]) + column) == pytest.approx((144.35, 251.36), abs=0.01)
    assert window.forcing == Forcing("narr")
    assert at(window, "ta", MONTREAL, 500) == 245


def test_each_wind_record_is_turned_by_its_own_flag(tmp_path):
    """East of NARR's central meridian, the grid's x axis points 25.6 degrees south of east."""
    relative = [("TMP", "1000 mb"), ("SPFH", "1000 mb"), ("UGRD", "500 mb"), ("VGRD", "500 mb")]
    window = read(write_narr(tmp_path / "narr.grb", plain_weather(), relative))
    assert [at(window, name, MONTREAL, 500) for name in ("ua", "va")] == pytest.approx([9.02, -4.32], abs=0.05)
    assert [at(window, name, MONTREAL, 850) for name in ("ua", "va")] == [10, 0]
    assert [at(window, name, MONTREAL) for name in ("uas", "vas")] == [10, 0]


def test_narrs_terrain_may_be_in_a_file_of_another_date(tmp_path):
    fields = plain_weather()
    fixed = [
        narr_message(name, "surface", fields.pop((name, "surface")), datetime(1979, 11, 8)) for name in ("HGT", "LAND")
    ]
    (tmp_path / "fixed").write_bytes(b"".join(fixed))
    write_narr(tmp_path / "3D", fields)
    assert open_source(tmp_path).times(datetime.min, datetime.max) == [TIME]
    assert at(read(tmp_path), "orog", MONTREAL) == 50


def test_masked_points_matter_only_inside_the_window(tmp_path):
    tas = np.full((277, 349), 290.0)
    tas[143, 137] = np.nan
    path = write_narr(tmp_path / "narr.grb", plain_weather() | {("TMP", SCREEN): tas})
    assert at(read(path), "tas", MONTREAL) == 290
    with pytest.raises(BadInput, match=r"narr\.grb: has fill values for tas"):
        read(path, (49.28, -123.12))


def test_v_is_found_in_the_message_of_u(tmp_path):
    fields = {key: -7 if key[0] == "VGRD" else value for key, value in plain_weather().items()}
    messages = {key: gfs_message(*key, value, TIME, 0) for key, value in fields.items()}
    for _, level in [key for key in messages if key[0] == "UGRD"]:
        messages["UGRD", level] = in_one_message(messages["UGRD", level], messages.pop(("VGRD", level)))
    (tmp_path / "gfs").write_bytes(b"".join(messages.values()))
    window = read(tmp_path)
    assert [np.unique(window.fields[name]).item() for name in ("ua", "va", "uas", "vas")] == [10, -7, 10, -7]


@pytest.mark.parametrize("point", [(50, 0), (-35, 180), (45, -75)])
def test_a_global_grid_is_read_north_to_south_and_across_its_seam(tmp_path, point):
    def tas(lat, lon):
        return 280 + lat / 5 + 10 * np.sin(np.radians(lon))

    fields = plain_weather() | {("TMP", SCREEN): tas(np.linspace(90, -90, 73)[:, None], 2.5 * np.arange(144))}
    (tmp_path / "gfs").write_bytes(b"".join(gfs_message(*key, value, TIME, 0) for key, value in fields.items()))
    window = read(tmp_path, point)
    np.testing.assert_allclose(window.fields["tas"][0], tas(*window.grid.lat_lon()), atol=0.01)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda content: content[:-9], "is cut off"),
        (lambda content: content + b"GR", "is cut off"),
        (lambda content: b"<html>Not found</html>", "is an HTML page"),
        (lambda content: b"", "is empty"),
        (lambda content: content.replace(b"GRIB", b"GRID", 1), "has a message with no start"),
    ],
)
def test_a_spoilt_file_is_named_with_its_fault(tmp_path, spoil, message):
    path = write_narr(tmp_path / "narr.grb", plain_weather())
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(BadInput, match=f"narr.grb: {message}"):
        read(path)
