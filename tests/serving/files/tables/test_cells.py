from datetime import date, timedelta

import pytest

from casper.files.tables.cells import latitude, longitude, number, parse_stamp


@pytest.mark.parametrize(
    "text",
    [
        *("2018-09-16 16:00", "2018-09-16T16:00:00.000", "2018/9/16 16:00", "16/09/2018 16:00", "16.09.2018, 16:00"),
        *("9/16/2018 4:00:00 PM", "9/16/18 4:00 p.m.", "16-Sep-18 16:00", "Sunday, September 16, 2018 4:00 PM"),
        *("16 sept. 2018 16 h 00", "201809161600", "20180916T160000", "43359.666667", "43359,666667"),
    ],
)
def test_one_moment_in_many_spellings(text):
    stamp = parse_stamp(text)
    assert (set(stamp.dates.values()), stamp.time_of_day, stamp.offset) == (
        {date(2018, 9, 16)},
        timedelta(hours=16),
        None,
    )


@pytest.mark.parametrize(
    ("ending", "hour", "offset_h"),
    [("16:00Z", 16, 0), ("16:00:00-03:30", 16, -3.5), ("16:00 PDT", 16, -7), ("12:00 AM UTC+0100", 0, 1)],
)
def test_a_cell_may_name_its_zone(ending, hour, offset_h):
    stamp = parse_stamp(f"2018-09-16 {ending}")
    assert (stamp.time_of_day, stamp.offset) == (timedelta(hours=hour), timedelta(hours=offset_h))


@pytest.mark.parametrize("text", ["", "########", "2018-02-30 10:00", "2018-09-16 25:00", "2018-09-16 16:00 XYZ"])
def test_what_is_no_moment_is_refused(text):
    with pytest.raises(ValueError):
        parse_stamp(text)


def test_numbers_and_positions():
    assert [number(text) for text in ("-3,5", "\u22123.5", "-3.5E+0")] == [-3.5] * 3
    assert (latitude("33,9° S"), longitude("73.6 W"), longitude("286.4")) == (-33.9, -73.6, -73.6)
    for text in ("inf", "1_0", "1,2.5", "95"):
        with pytest.raises(ValueError):
            latitude(text)
