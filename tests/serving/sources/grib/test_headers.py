"""Each key that moves a value, or changes what it means, is honoured or refused."""

from datetime import datetime, timedelta

import eccodes
import numpy as np
import pytest

from casper.errors import BadInput
from casper.geo.grid import Grid, great_circle_m
from casper.sources.grib.record import decode, scan
from casper.sources.source import CREDITS, Forcing
from tests.support.grib_files import box_message, corners, parameter, surface

TIME, AREA = datetime(2011, 1, 15, 12), Grid.around(45.5, -73.5, 8, 8)
FIRST = {"latitudeOfFirstGridPointInDegrees": 44, "longitudeOfFirstGridPointInDegrees": 284}
STEPS = {"DxInMetres": 50_000, "DyInMetres": 50_000}
LAMBERT = {"gridType": "lambert", "shapeOfTheEarth": 6, **FIRST, **STEPS, "LoVInDegrees": 265, "scanningMode": 64}
LAMBERT |= {"Latin1InDegrees": 30, "Latin2InDegrees": 60, "LaDInDegrees": 30}
POLAR = {"gridType": "polar_stereographic", **FIRST, **STEPS, "scanningMode": 64}
POLAR |= {"orientationOfTheGridInDegrees": 250, "LaDInDegrees": 60}
MERCATOR = {"gridType": "mercator", **FIRST, "DiInMetres": 50_000, "DjInMetres": 50_000, "scanningMode": 64}
MERCATOR |= {"LaDInDegrees": 20, "orientationOfTheGrid": 0}
SOUTH = {"latitudeOfFirstGridPointInDegrees": -44, "projectionCentreFlag": 128, "LaDInDegrees": -60}


def only_record(tmp_path, message):
    (tmp_path / "one").write_bytes(message)
    (record,) = scan(tmp_path / "one")[0]
    return record


def read(source):
    return source.read([TIME], AREA, "surface")


def uniform(window):
    return {name: pytest.approx(np.unique(values).item(), rel=1e-4) for name, values in window.fields.items()}


@pytest.mark.parametrize("mode", range(0, 256, 16))
def test_every_order_of_scanning_puts_each_value_in_its_place(source_of, mode):
    lats, lons = np.arange(42, 50)[:: 1 if mode & 64 else -1], np.arange(282, 292)[:: -1 if mode & 128 else 1]
    lines = [[(lat, lon) for lon in lons] for lat in lats]
    lines = [list(line) for line in zip(*lines, strict=True)] if mode & 32 else lines
    points = [point for n, line in enumerate(lines) for point in (line[::-1] if mode & 16 and n % 2 else line)]
    keys = corners(*map(float, points[0] + points[-1]))
    window = read(source_of(box_message(2, [lat + lon / 10 + 200 for lat, lon in points], scanningMode=mode, **keys)))
    lat, lon = window.grid.lat_lon()
    np.testing.assert_allclose(window.fields["tas"][0], lat + lon % 360 / 10 + 200, atol=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        pytest.param(LAMBERT, id="Lambert"),
        pytest.param(LAMBERT | {"shapeOfTheEarth": 0}, id="a smaller Earth"),
        pytest.param(LAMBERT | SOUTH | {"Latin1InDegrees": -30, "Latin2InDegrees": -60}, id="southern"),
        pytest.param(POLAR, id="north polar"),
        pytest.param(POLAR | SOUTH, id="south polar"),
        pytest.param(MERCATOR, id="Mercator"),
    ],
)
def test_a_projected_grid_lies_where_eccodes_puts_it(tmp_path, keys):
    handle = eccodes.codes_new_from_message(message := box_message(**keys))
    lat, lon = (eccodes.codes_get_array(handle, key).reshape(8, 10) for key in ("latitudes", "longitudes"))
    eccodes.codes_release(handle)
    assert great_circle_m(*only_record(tmp_path, message).layout.grid.lat_lon(), lat, lon).max() < 20


def test_a_global_field_that_repeats_its_first_meridian_is_read_across_it(source_of):
    keys = corners(49, 0, 42, 360) | {"iDirectionIncrementInDegrees": 40}
    source = source_of(box_message(2, np.tile(280 + np.arange(10) % 9, 8), **keys))
    assert source.read([TIME], Grid.around(45, 0, 8, 8), "surface").fields["tas"][0, 0, 1:4].tolist() == [288, 280, 281]


@pytest.mark.parametrize(
    ("edition", "keys", "cause"),
    [
        *((2, {"scanningMode": bit}, "offset by half a cell") for bit in (1, 2, 4, 8)),
        (2, {"scanningMode": 64}, "contradict each other"),
        (2, {"scanningMode": 128}, "contradict each other"),
        (2, {"jDirectionIncrementInDegrees": 0.5}, "contradict each other"),
        (2, {"gridType": "rotated_ll"}, "on a rotated_ll grid"),
        (2, LAMBERT | {"shapeOfTheEarth": 5}, "other than a sphere"),
        (2, LAMBERT | {"projectionCentreFlag": 64}, "bipolar"),
        (2, LAMBERT | {"projectionCentreFlag": 128}, "south pole"),
        (2, LAMBERT | {"LaDInDegrees": 5}, "away from its standard parallels"),
        (2, MERCATOR | {"orientationOfTheGrid": 10**7}, "turned from the equator"),
        (2, surface(103, 80, which="Second"), "for a layer"),
        (2, {"productDefinitionTemplateNumber": 8}, "a statistic"),
        (2, {"productDefinitionTemplateNumber": 2}, "a statistic"),
        (2, {"typeOfGeneratingProcess": 7}, "a statistic"),
        (2, {"indicatorOfUnitOfTimeRange": 3, "forecastTime": 1}, "no fixed length"),
        (1, {"timeRangeIndicator": 3}, "a statistic"),
        (1, {"marsType": "es"}, "a statistic"),
        (1, {"marsStream": "moda"}, "a statistic"),
    ],
)
def test_a_form_that_is_not_read_is_refused_alone_and_noted_beside_good_data(source_of, edition, keys, cause):
    odd = box_message(edition, 300, **keys)
    with pytest.raises(BadInput, match=rf"0\.grib: its record of tas .*{cause}"):
        read(source_of(odd))
    window = read(source_of(odd, box_message(edition)))
    assert uniform(window) == {"tas": 280} and cause in " ".join(window.forcing.notes)


@pytest.mark.parametrize(
    ("edition", "keys", "minutes"),
    [
        (2, {"indicatorOfUnitOfTimeRange": 0, "forecastTime": 45}, 45),
        (2, {"indicatorOfUnitOfTimeRange": 13, "forecastTime": 5400}, 90),
        (2, {"indicatorOfUnitOfTimeRange": 11, "forecastTime": 2}, 720),
        (2, {"significanceOfReferenceTime": 2, "forecastTime": 6}, 0),
        (2, {"minute": 30, "second": 30}, 30.5),
        (1, {"indicatorOfUnitOfTimeRange": 13, "P1": 3}, 45),
        (1, {"timeRangeIndicator": 10, "P1": 1, "P2": 44}, 300 * 60),
    ],
)
def test_the_valid_time_follows_the_units_of_the_lead(source_of, edition, keys, minutes):
    assert source_of(box_message(edition, **keys)).newest("surface") == TIME + timedelta(minutes=minutes)


@pytest.mark.parametrize(
    ("edition", "keys"),
    [
        (2, surface(100, 50_000)),
        (2, surface(100, 500, -2)),
        (1, {"indicatorOfParameter": 130, "indicatorOfTypeOfLevel": 100, "level": 500}),
        (1, {"indicatorOfParameter": 130, "indicatorOfTypeOfLevel": 210, "level": 50_000}),
    ],
)
def test_a_level_is_read_in_its_own_unit(tmp_path, edition, keys):
    assert only_record(tmp_path, box_message(edition, **keys)).parameter[:2] == ("ta", 50_000)


def test_temperature_at_80_m_is_not_taken_for_the_screens(source_of):
    assert uniform(read(source_of(box_message(2, 300, **surface(103, 80)), box_message()))) == {"tas": 280}


@pytest.mark.parametrize("packing", ["grid_ccsds", "grid_jpeg", "grid_complex", "grid_complex_spatial_differencing"])
def test_each_packing_gives_the_same_values(tmp_path, packing):
    values = np.random.default_rng(0).normal(280, 3, (8, 10))
    record = only_record(tmp_path, box_message(2, values, packingType=packing))
    np.testing.assert_allclose(decode(record), values[::-1], atol=0.01)


AT_GROUND = {"tas": 280, "hurs": 100, "uas": 3, "vas": -4, "psl": 101_000, "orog": 1000, "ts": 283, "land": 0.25}


def test_era5_is_read_by_table_128_and_is_a_reanalysis(source_of):
    codes = {167: 280, 168: 280, 165: 3, 166: -4, 151: 101_000, 129: 9806.65, 235: 283, 172: 0.25}
    window = read(source_of(*(box_message(1, value, indicatorOfParameter=code) for code, value in codes.items())))
    assert uniform(window) == AT_GROUND and window.forcing == Forcing("era5", credit=CREDITS["era5"])


@pytest.mark.parametrize(
    ("centre", "name", "own"),
    [
        (
            98,
            "ifs",
            [((0, 3, 0), surface(101), 101_000), ((0, 3, 4), surface(1), 9806.65), ((0, 0, 17), surface(1), 283)],
        ),
        (
            78,
            "dwd",
            [
                ((0, 3, 1), surface(101), 101_000),
                ((0, 3, 6), surface(1) | {"typeOfSecondFixedSurface": 101}, 1000),
                ((0, 0, 0), surface(1), 283),
            ],
        ),
    ],
)
def test_ecmwfs_and_dwds_edition_2_codes_are_read(source_of, centre, name, own):
    fields = [((0, 0, 0), {}, 280), ((0, 0, 6), {}, 280), ((2, 0, 0), surface(1), 0.25), *own]
    fields += [((0, 2, 2), surface(103, 10), 3), ((0, 2, 3), surface(103, 10), -4)]
    window = read(source_of(*(box_message(2, v, centre=centre, **parameter(*code), **at) for code, at, v in fields)))
    assert uniform(window) == AT_GROUND and window.forcing == Forcing(name, "forecast", TIME)
