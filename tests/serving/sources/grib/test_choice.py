"""Records that claim one field, and strays beside good ones."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest

from casper.errors import BadInput
from casper.geo.grid import Grid
from casper.inputs.column import read_day
from casper.sources.locate import open_source
from tests.support.grib_files import box_message, corners, gfs_message, parameter, plain_weather, surface
from tests.support.made import made_domain

TOWN, START, TIME = made_domain(), datetime(2011, 1, 15), datetime(2011, 1, 15, 12)
DAY = START.date()


def member(number, value):
    return box_message(2, value, productDefinitionTemplateNumber=1, perturbationNumber=number)


def weather(minutes, lowest_hpa=0):
    """2 m temperature is 270 K plus the hour. Levels above `lowest_hpa` are left out."""
    fields = plain_weather(270 + minutes / 60).items()
    kept = [(key, value) for key, value in fields if "mb" not in key[1] or int(key[1][:-3]) >= lowest_hpa]
    return b"".join(gfs_message(*key, v, START + timedelta(minutes=minutes), 0) for key, v in kept)


DUPLICATES = {
    "members": (lambda: (member(0, 280), member(2, 290)), "control on 8 x 10"),
    "no control": (lambda: (member(1, 280), member(2, 290)), "member 1 on 8 x 10"),
    "a member and the model": (lambda: (box_message(), member(0, 290)), "not gfs's control"),
    "resolutions": (lambda: (box_message(), box_message(2, 290, (4, 5))), "not gfs on 4 x 5"),
    "models": (lambda: (box_message(1), box_message(2, 290)), "era5 on 8 x 10"),
    "cycles": (lambda: (box_message(), box_message(2, 290, dataTime=600, forecastTime=6)), "the newest cycle"),
    "ERA5T": (lambda: (box_message(1), box_message(1, 290, expver="0005")), "the final one"),
    "a finer grid elsewhere": (lambda: (box_message(), box_message(2, 290, (15, 19), **corners(9, 2, 2, 11))), "not"),
}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("duplicates", DUPLICATES)
def test_the_rule_decides_between_duplicates_in_any_order_and_is_stated(source_of, duplicates, order):
    messages, note = DUPLICATES[duplicates]
    window = source_of(*messages()[::order]).read([TIME], TOWN.grid, "surface")
    assert (window.fields["tas"] == 280).all()
    assert note in " ".join(window.forcing.notes) and not window.forcing.preliminary


def test_a_copy_changes_nothing_and_of_two_equals_the_first_serves(source_of):
    assert not source_of(box_message(), box_message()).read([TIME], TOWN.grid, "surface").forcing.notes
    window = source_of(box_message(), box_message(2, 290)).read([TIME], TOWN.grid, "surface")
    assert (window.fields["tas"] == 280).all() and "the first is used" in " ".join(window.forcing.notes)


def test_era5t_alone_is_preliminary(source_of):
    assert source_of(box_message(1, expver="0005")).read([TIME], TOWN.grid, "surface").forcing.preliminary


def test_members_are_never_mixed_within_a_day(source_of):
    source = source_of(member(0, 280), box_message(productDefinitionTemplateNumber=1, perturbationNumber=1, hour=13))
    with pytest.raises(BadInput, match=r"split between gfs's control .* and gfs's member 1"):
        read_day(source, DAY, TOWN, allow_partial=True, variable_set="surface")


def test_one_grid_in_two_scanning_orders_is_one_grid(source_of):
    skin = box_message(2, 283, **surface(1), scanningMode=192, **corners(42, 291, 49, 282))
    assert source_of(box_message(), skin).read([TIME], TOWN.grid, "surface").fields.keys() == {"tas", "ts"}


@pytest.mark.parametrize("lowest_hpa", [2000, 500])
def test_extra_times_with_few_levels_or_none_add_to_the_day(source_of, lowest_hpa):
    source = source_of(*(weather(60 * hour, lowest_hpa if hour % 3 else 0) for hour in range(7)), weather(75, 2000))
    day = read_day(source, DAY, TOWN, allow_partial=True)
    np.testing.assert_allclose(day.climate_sample[:, 0], 270 + np.arange(7), atol=1e-3)
    assert day.step_hours == 1 and source.times(START, TIME) == [START + timedelta(hours=h) for h in (0, 3, 6)]


def test_a_field_that_some_times_lack_is_bridged_or_left_out_with_a_note(source_of):
    screens = b"".join(box_message(hour=hour) for hour in range(5))
    source = source_of(screens, *(box_message(2, 280 + hour, **surface(1), hour=hour) for hour in (0, 3)))
    times = source.times(START, TIME, "surface")
    bridged, without = (source.read(some, TOWN.grid, "surface") for some in (times[:4], times))
    assert bridged.fields["ts"][:, 0, 0].tolist() == [280, 281, 282, 283] and "interpolated" in " ".join(
        bridged.forcing.notes
    )
    assert "ts" not in without.fields and "not used" in " ".join(without.forcing.notes)


@pytest.mark.parametrize(("lowest_hpa", "cause"), [(2000, "no temperature, humidity"), (500, "stop at 500 hPa")])
def test_levels_that_fall_short_are_exit_2_and_name_the_way_out(source_of, lowest_hpa, cause):
    source = source_of(weather(0, lowest_hpa))
    with pytest.raises(BadInput, match=f"{cause}.*--surface-only"):
        read_day(source, DAY, TOWN, allow_partial=True)
    assert len(read_day(source, DAY, TOWN, allow_partial=True, variable_set="surface").hours) == 1


def test_the_surface_takes_the_levels_at_hand_and_never_fails_on_them(source_of):
    def read(kelvin):
        return source_of(box_message(), box_message(2, kelvin, **surface(100, 85_000))).read(
            [TIME], TOWN.grid, "surface"
        )

    assert (read(270).fields.keys(), read(270).levels_pa.tolist()) == ({"tas", "ta"}, [85_000])
    assert read(999).fields.keys() == {"tas"}


def test_levels_alone_are_exit_2_and_say_what_they_lack(source_of):
    source = source_of(box_message(2, 0.001, **surface(100, 85_000), **parameter(0, 1, 0)))
    with pytest.raises(BadInput, match=r"has no 2 m temperature.*It holds hus"):
        read_day(source, date(2030, 1, 1), TOWN)


@pytest.mark.parametrize("stray", [b"", b"<html>Not found</html>", box_message(2, 290, hour=13)[:-9]])
def test_a_failed_download_beside_good_files_is_passed_over_and_named(source_of, tmp_path, stray):
    (tmp_path / "0.grib.idx").write_text("1:0:d=2011011512:TMP:2 m above ground:anl:\n")
    source = source_of(box_message(), stray)
    assert "Passed over: 1.grib" in " ".join(source.read([TIME], TOWN.grid, "surface").forcing.notes)
    assert "1.grib" in source.why_missing(TIME + timedelta(hours=1), "surface")


def test_real_hrrr_gives_its_check_values_every_hour(reference):
    source, point = open_source(reference / "hrrr-boise"), (43.559, -116.212)
    times = source.times(datetime(2018, 7, 22), datetime(2018, 7, 23), "surface")
    window = source.read(times, Grid.around(*point, 8, 8), "surface")
    at = times.index(datetime(2018, 7, 22, 21)), *np.rint(window.grid.locate(*point)).astype(int)
    assert [window.fields[name][at] for name in ("tas", "ts")] == pytest.approx([305.5, 316.1], abs=0.06)
    assert window.fields["orog"][at] == pytest.approx(874, abs=0.6)
    assert (len(times), window.forcing.name) == (24, "hrrr") and "several cycles" in " ".join(window.forcing.notes)
