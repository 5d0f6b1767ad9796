import csv
import io
import re
from contextlib import suppress
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from casper.errors import BadInput
from casper.files.text import decode_text
from casper.stations.observations import Observations, merge_stations
from casper.stations.tables.files import read_stations
from casper.stations.tables.long import read_long

# For each file: a reading, as the file shows it, at the UTC time that its standard offset gives.
KNOWN = {
    "en_climate_hourly_BC_1108395_09-2018_P1H.csv": ("2018-09-17 00:00", 14.9),
    "en_climate_hourly_ON_6104027_12-2001_P1H.csv": ("2001-12-01 06:00", 4.6),
    "en_climate_hourly_ON_6158733_01-2011_P1H.csv": ("2011-02-01 04:00", -11.7),
    "en_climate_hourly_ON_6158733_07-2010_P1H.csv": ("2010-07-01 05:00", 12.7),
    "en_climate_hourly_ON_6158733_09-2018_P1H.csv": None,
    "en_climate_hourly_ON_6158733_12-2004_P1H.csv": ("2004-12-01 06:00", 4.5),
    "fre-hourly-montreal-2010-07-03.csv": ("2010-07-04 04:00", 22.9),
    "geomet_camrose.csv": ("1994-02-01 07:00", -7.9),
    "geomet_jasper.csv": ("2024-03-21 15:00", -3.0),
    "weather-51442-201607.csv": ("2016-07-01 08:00", 14.8),
}
DATES = ("{d}/{m}/{y} {H}:{M}", "{m}/{d}/{y} {H}:{M}", "{y}/{m}/{d} {H}:{M}:00", "{d}.{m}.{y} {H}:{M}")
BULK = '"Longitude (x)","Latitude (y)","Station Name","Climate ID","Date/Time{}","Temp (°C)","Temp Flag"\n'


def stations(*texts):
    observations = Observations()
    for text in texts:
        read_long(text, "made.csv", observations)
    return merge_stations(observations)


def hourly(*texts):
    (station,) = stations(*texts)
    return {f"{hour:%d %H}": value for hour, value in station.hourly.items()}


def resaved(text, encoding, delimiter, case, dates):
    def cell(value):
        if stamp := re.fullmatch(r"(?P<y>\d{4})-(?P<m>\d\d)-(?P<d>\d\d)[ T](?P<H>\d\d):(?P<M>\d\d)(:00)?", value):
            return dates.format(**stamp.groupdict())
        return value.replace(".", ",") if re.fullmatch(r"-?\d+\.\d+", value) and delimiter != "," else case(value)

    rows = [[cell(value) for value in row] for row in csv.reader(io.StringIO(text))]
    csv.writer(out := io.StringIO(), delimiter=delimiter).writerows(
        [["My stations"], [], *rows[:20], [""] * 9, *rows[20:]]
    )
    return out.getvalue().encode(encoding)


@pytest.mark.parametrize("name", KNOWN)
def test_every_real_file_is_read_and_so_are_its_resaved_forms(reference, name):
    path = reference / "stations" / name
    (clean,) = merge_stations(read_stations([path]))
    if KNOWN[name]:
        assert clean.hourly[datetime.fromisoformat(KNOWN[name][0])] == KNOWN[name][1]
    else:
        assert not clean.hourly
    forms = zip(
        ("cp1252", "utf-16", "utf-8", "utf-16-le"), ";\t,;", (str.upper, str.lower, str, str), DATES, strict=True
    )
    for form in forms:
        (again,) = stations(decode_text(resaved(path.read_text("utf-8-sig"), *form), name))
        assert again.hourly == clean.hourly
        assert (again.site.name.upper(), again.site.lat, again.site.lon) == (
            clean.site.name,
            clean.site.lat,
            clean.site.lon,
        )


@pytest.mark.parametrize("name", ["geomet_camrose.csv", "geomet_jasper.csv"])
def test_the_standard_offset_agrees_with_the_utc_column_of_geomet(reference, name):
    text = (reference / "stations" / name).read_text()
    assert stations(text.replace("UTC_", "UNUSED_")) == stations(text)


@pytest.mark.parametrize(
    ("lon", "lat", "mark", "utc"),
    [
        (-114.01, 51.12, "", "05 19"),
        (-114.01, 51.12, " (LST)", "05 19"),
        (-114.01, 51.12, " (UTC)", "05 12"),
        (-73.75, 45.47, " (LST)", "05 17"),
        (-104.67, 50.43, " (LST)", "05 18"),
    ],
)
def test_summer_readings_are_aligned_by_standard_time_and_not_by_longitude(lon, lat, mark, utc):
    assert hourly(BULK.format(mark) + f"{lon},{lat},A,1,2021-07-05 12:00,20.5,") == {utc: 20.5}


def test_the_new_french_form():
    head = "Longitude (x),Latitude (y),Nom de la Station,ID climatologique,Date/Heure (HNL),Temp (°C),Temp Indicateur\n"
    assert hourly(head + '"-73,75","45,47",A,1,2021-07-05 12:00,"20,5",') == {"05 17": 20.5}


def test_missing_values_are_respected_and_estimates_kept():
    cells = ("20,M", ",", "NA,", "-9999,", "21,E", "0,")
    rows = "".join(f"-73,45,A,1,2021-07-05 0{hour}:00,{cell}\n" for hour, cell in enumerate(cells))
    assert hourly(BULK.format(" (UTC)") + rows) == {"05 04": 21, "05 05": 0}


@pytest.mark.parametrize(
    ("headings", "cells", "utc"),
    [
        ("time,temperature", "2021-07-05T12:00-04:00,25", "05 16"),
        ("time (LST),temp_c", "2021-07-05 12:00,25 °C", "05 17"),
        ("local time,temperature (K)", "2021-07-05 12:00,298.15", "05 16"),
        ("date,time UTC,Temperature (°F)", "5 July 2021,11:55,77", "05 12"),
        ("year,month,day,hour,temperature", "2021,7,5,24,25", "06 00"),
        ("time,temperature\n,,,LST,°F", "2021-07-05 12:00,77", "05 17"),
    ],
)
def test_a_plain_table_may_name_its_clock_and_unit(headings, cells, utc):
    assert hourly(f"name,lat,lon,{headings}\nA,45.5,-73.6,{cells}") == {utc: pytest.approx(25)}


def test_times_without_a_zone_are_taken_as_utc_and_the_reader_is_told():
    read_long(
        "name,lat,lon,date_time,temp_c\nA,45.5,-73.6,2021-07-05 12:00,25", "made.csv", observations := Observations()
    )
    assert list(merge_stations(observations)[0].hourly) == [datetime(2021, 7, 5, 12)]
    assert "taken as UTC" in observations.notes[0]


def test_one_clear_date_settles_the_order_of_the_others():
    head = "name,lat,lon,time,temperature\nA,45,-73,05/07/2021 12:00,1\n"
    assert hourly(head + "A,45,-73,13/07/2021 12:00,2") == {"05 12": 1, "13 12": 2}
    assert hourly(head + "A,45,-73,05/13/2021 12:00,2") == {"07 12": 1, "13 12": 2}


def test_duplicates_count_once_across_forms_and_disagreements_not_at_all():
    bulk = BULK.format(" (LST)") + "-73.75,45.47,A,1,2021-07-05 12:00,20,\n-73.75,45.47,A,1,2021-07-05 13:00,21,\n"
    plain = "name,lat,lon,time,temp\na,45.4678,-73.7489,2021-07-05T17:00Z,20\na,45.4678,-73.7489,2021-07-05T18:00Z,29"
    assert hourly(bulk, bulk + bulk, plain) == hourly(plain, bulk) == {"05 17": 20}


def test_namesakes_elsewhere_or_with_another_identifier_are_other_stations():
    rows = ("-73,45,A,1", "-73,45,A,2", "-74,45,A,")
    assert len(stations(BULK.format("") + "".join(f"{row},2021-07-05 12:00,20,\n" for row in rows))) == 3


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("A,45,-73,05/07/2021 12:00,20", "line 2.*ambiguous.*2021-05-07 or 2021-07-05"),
        ("A,45,-73,2021-07-05 12:00,293.4", "line 2.*293.4.*°C"),
        ("A,45,-73,2021-07-05 12:00,warm", "line 2.*not a number"),
        ("A,45,-73,2021-07-05 12:00,20,5", "line 2.*6 cells"),
        ('A,45,-73,2021-07-05 12:00,"2', "line 2.*cut off"),
        ("A,-123,49,2021-07-05 12:00,20", "line 2.*latitude"),
        ("A,45,-73,2021-07-05,20", "no time of day"),
    ],
)
def test_a_bad_row_is_refused_with_its_cause(row, cause):
    with pytest.raises(BadInput, match=f"^made.csv.*{cause}"):
        stations(f"name,lat,lon,time,temperature\n{row}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "is empty"), ("name,lat,lon,time\n", "'temperature'"), ("name,lon,time,temperature\n", "'lat'")],
)
def test_a_missing_column_is_named(text, cause):
    with pytest.raises(BadInput, match=cause):
        stations(text)


def test_a_folder_gives_its_tables_and_names_what_it_passed_over(tmp_path):
    (tmp_path / "notes.txt").write_text("Downloaded on Monday.")
    with pytest.raises(BadInput, match="no station table"):
        read_stations([tmp_path])
    (tmp_path / "A.CSV").write_text(BULK.format("") + "-73,45,A,1,2021-07-05 12:00,20,")
    (tmp_path / "._A.CSV").write_bytes(b"\0\5\26\7")
    observations = read_stations([tmp_path])
    assert len(observations.readings) == 1 and "notes.txt" in observations.notes[-1]


@settings(max_examples=200)
@given(st.integers(0, 130), st.integers(0, 5), st.text('0123456789,;"-/: \nTZé.', max_size=6))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(at, cut, inserted):
    text = (
        "name,lat,lon,time,temperature\nA,45.5,-73.6,2021-07-05T12:00-04:00,25\nB,45.5,-73.6,13/07/2021 4:00 PM,-3.5\n"
    )
    with suppress(BadInput):
        for station in stations(text[:at] + inserted + text[at + cut :]):
            assert all(-90 <= value <= 60 for value in station.hourly.values())


@pytest.mark.parametrize("as_folder", [True, False])
@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("bad.csv", b"name,lat,lon,time,temperature\nB,45,-73,05/07/2021 12:00,20"),
        ("bad.csv", b"time,temperature\n2021-07-05 12:00,20"),
        ("bad.csv", b""),
        ("bad.csv.gz", b"\x1f\x8b\x08"),
    ],
)
def test_a_bad_file_costs_its_own_station_and_is_refused_if_alone(tmp_path, name, content, as_folder):
    (bad := tmp_path / name).write_bytes(content)
    with pytest.raises(BadInput, match=name):
        read_stations([tmp_path if as_folder else bad])
    (good := tmp_path / "good.csv").write_text(BULK.format(" (UTC)") + "-73,45,A,1,2021-07-05 12:00,20,")
    observations = read_stations([tmp_path] if as_folder else [bad, good])
    assert [site.name for site in observations.readings] == ["A"] and name in observations.notes[0]


def test_a_mistyped_path_is_refused_even_beside_a_good_file(tmp_path):
    (good := tmp_path / "good.csv").write_text(BULK.format("") + "-73,45,A,1,2021-07-05 12:00,20,")
    with pytest.raises(BadInput, match="absent"):
        read_stations([good, tmp_path / "absent.csv"])
