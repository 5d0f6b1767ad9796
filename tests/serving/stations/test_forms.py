"""Made-up readings in the forms that services and urban networks publish."""

import gzip
from contextlib import suppress
from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from casper.errors import BadInput
from casper.stations.observations import merge_stations
from casper.stations.tables.files import read_stations
from tests.support.ghcnh import year_file

NOON = datetime(2021, 7, 5, 12)
POSITIONS = "station,lat,lon\nPark,52.5,13.4\n007,52.6,13.3\nСад,52.4,13.2\nLost,NaN,\n"  # noqa: RUF001
ISD_HEAD = '"STATION","DATE","SOURCE","LATITUDE","LONGITUDE","NAME","REPORT_TYPE","WND","TMP","DEW"\n'


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    def read(*texts, **named):
        folder = tmp_path_factory.mktemp("tables")
        for name, text in ({f"{number}.csv": text for number, text in enumerate(texts)} | named).items():
            (folder / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
        observations = read_stations(sorted(folder.iterdir()))
        return {station.site.name: station for station in merge_stations(observations)}, " ".join(observations.notes)

    return read


def at_noon(stations):
    return {name: round(station.hourly[NOON], 2) for name, station in stations.items()}


def test_columns_are_stations_placed_by_a_second_table_in_either_order(read):
    wide = "time (UTC),park (Ref),7 (°F),сад,Lost,Park (%)\n2021-07-05 12:00,20,77,NA,9,55\n2021-07-05 13:00,,,19,9,5\n"
    for texts in ((wide, POSITIONS), (POSITIONS, wide)):
        stations, notes = read(*texts)
        assert [list(station.hourly.values()) for station in stations.values()] == [[25], [20], [19]]
        assert (stations["Park"].site.lat, stations["007"].site.lon) == (52.5, 13.3)
        assert "'Lost': has no position" in notes and "taken as" not in notes


@pytest.mark.parametrize(
    "text",
    [
        ",Park\n2021-07-05 14:00:00+02:00,20\n",
        "Datum;Uhrzeit (MEZ);T_Park\n5 Juli 2021;13:00;20,0\n",
        "date,Park\nUTC,K\n2021-07-05 12:00,293.15\n",
        "station,valid,tmpf\nPARK,2021-07-05 11:53,68\n",
    ],
)
def test_other_tables_that_need_positions(read, text):
    assert at_noon(read(text, POSITIONS)[0]) == {"Park": 20}


def test_a_loggers_own_file_is_placed_by_its_name(read):
    assert at_noon(read(POSITIONS, **{"park.csv": "time,temp\n2021-07-05 12:00,20"})[0]) == {"Park": 20}


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["time,Park\n2021-07-05 12:00,20"], "If its columns are stations"),
        ([POSITIONS], "give the table of readings too"),
        (["station,valid,tmpf\nYUL,2021-07-05 12:00,70", POSITIONS], "no other table gives"),
        (["time,Park\n" + "".join(f"2021-07-05 {h}:00,{50 + h}\n" for h in range(20)), POSITIONS], "another unit"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, texts, cause):
    with pytest.raises(BadInput, match=cause):
        read(*texts)


def test_a_table_whose_time_is_not_found_is_never_dropped_in_silence(read):
    stations, notes = read(
        *(f"name,lat,lon,{when},temp\n{when},45,-73,2021-07-05 12:00,20" for when in ("time", "when"))
    )
    assert list(stations) == ["time"] and "1.csv: has no header with a column named 'time'" in notes


def test_a_name_with_two_positions_is_not_guessed(read):
    stations, notes = read("time,Park,7\n2021-07-05 12:00,20,21", POSITIONS + "Park,50,10\n")
    assert list(stations) == ["007"] and "two different positions" in notes


@pytest.mark.parametrize("old", [False, True])
def test_ghcnh_quality_codes_are_read_by_their_source(read, old):
    codes = [(1, 223), (5, 343), ("", 401), ("A", 343), (5, 223), (2, 223), (7, 343), ("s", 343)]
    readings = [(NOON + timedelta(hours=step, minutes=-7), step, *code) for step, code in enumerate(codes)]
    stations, notes = read(year_file("USW00000001", 40.8, -73.9, readings, old))
    assert stations["MADE UP 01"].hourly == {NOON + timedelta(hours=step): step for step in range(4)}
    assert "4 of its temperatures failed" in notes and "taken as" not in notes


def test_isd_gives_the_same_in_its_three_forms(read):
    values = ((12, "-0033", "5"), (13, "+9999", "9"), (14, "+0400", "7"))
    row = '"72530094846","2021-07-05T{}:00:00","7","41.995","-87.934","","FM-15","360,5,N,0067,5","{},{}","-0056,5"\n'
    line = "032472530094846202107{:04}007+41995-087934FM-15+0205KORD V0303605N00675002135MN0012075N5{}{}-00565101625\n"
    lite = "2021 07 05 12   -33   -56 10162   360    67     8 -9999 -9999\n"
    lite += "2021 07 05 13 -9999   -56 10162   360    67     8 -9999 -9999\n"
    history = '"USAF","WBAN","STATION NAME","LAT","LON"\n"725300","94846","MADE UP","+41.995","-087.934"\n'
    name = "725300-94846-2021.gz"
    for texts, named in (
        ([ISD_HEAD + "".join(row.format(*value) for value in values)], {}),
        ([], {name: "".join(line.format(500 + hour, *rest) for hour, *rest in values) + line[:40]}),
        ([history], {name: lite}),
    ):
        (station,) = read(*texts, **named)[0].values()
        assert (station.hourly, station.wind, station.site.lon) == ({NOON: -3.3}, {NOON: 6.7}, -87.934)
        assert station.humidity[NOON] == pytest.approx(84, abs=0.5)


def test_iowa_mesonet_is_in_fahrenheit_and_knots(read):
    text = "#DEBUG: Format Typ    -> comma\nstation,valid,lon,lat,tmpf,dwpf,relh,sknt\n"
    stations, notes = read(
        text + "ORD,2021-07-05 11:51,-87.9,42,77.00,50.00,M,10\nORD,2021-07-05 12:51,-87.9,42,M,M,M,M"
    )
    assert at_noon(stations) == {"ORD": 25} and "taken as UTC" in notes
    assert (stations["ORD"].humidity[NOON], stations["ORD"].wind[NOON]) == pytest.approx((38.8, 5.14), abs=0.1)


def test_weathercan_is_on_standard_time_and_its_empty_flags_drop_nothing(read):
    head = "station_name,station_id,prov,lat,lon,climate_id,date,time,hour,temp,temp_flag,rel_hum,wind_spd\n"
    row = "A,1,BC,50.7,-120.45,116,2021-07-05,2021-07-05{},14400.0,16,NA,64,36"
    stations, notes = read(head + row.format(" 04:00:00"))
    assert at_noon(stations) == {"A": 16} and "local standard time" in notes
    assert (stations["A"].humidity[NOON], stations["A"].wind[NOON]) == pytest.approx((64, 10))
    assert "Check that clock" in read(head + row.format("T04:00:00Z"))[1]


@pytest.mark.parametrize("places", ["-73.6,45.5,,", ",,-73.6,45.5"])
def test_geomet_is_placed_by_either_pair_of_columns(read, places):
    head = "x,y,LONGITUDE_DECIMAL_DEGREES,LATITUDE_DECIMAL_DEGREES,STATION_NAME,UTC_DATE,TEMP\n"
    site = read(f"{head}{places},A,2021-07-05T12:00:00,20")[0]["A"].site
    assert (site.lat, site.lon) == (45.5, -73.6)


@pytest.mark.parametrize(
    ("place", "headings", "cells"),
    [
        ("49.2,-123.2", "climate_id,time", "1108395,2021-07-05 12:00"),
        ("49.2,-123.2", "time (PDT)", "2021-07-05 05:00"),
        ("49.2,-123.2", "time (UTC-8)", "2021-07-05 04:00"),
        ("49.2,-123.2", "Date Time; GMT\u221207:00", "2021-07-05 05:00"),
        ("49.2,-123.2", "valid(America/Vancouver)", "2021-07-05 05:00"),
        ("49.2,-123.2", "time (Pacific Daylight Time)", "2021-07-05 05:00"),
        ("49.2,-123.2", "time,tz", "2021-07-05 04:00,Etc/GMT+8"),
        ("49.2,-123.2", "time,utc_offset", "2021-07-05 05:00,-7"),
        ("49.2,-123.2", "time_utc,timezone", "2021-07-05 12:00,America/Vancouver"),
        ("49.2,-123.2", "local_time,time_utc", "2021-07-05 05:00,2021-07-05 12:00"),
        ("-41.3,174.8", "date,time (NZST)", "44383,44383,20\nA,-41.3,174.8,44383,44383.125"),
        ("-33.9,151.2", "date,time", "2021-07-06,2021-07-05T12:00Z"),
        ("28.6,77.2", "year,month,day,hour (IST),minute", "2021,7,5,17,30"),
        ("31.2,121.5", "time", "2021-07-05 20:00 CST"),
        ("41.9,-87.6", "time", "2021-07-05 06:00 CST"),
        ("52.5,13.4", "date,time (CEST)", "2021-07-05,1400"),
        ("52.5,13.4", "local date,local time", "2021-07-05,14:00"),
    ],
)
def test_every_column_and_heading_that_bears_on_the_time_is_used(read, place, headings, cells):
    assert at_noon(read(f"name,lat,lon,{headings},temp\nA,{place},{cells},20")[0]) == {"A": 20}


@pytest.mark.parametrize("mark", ["IST", "UTC 8", "Europe/Atlantis"])
def test_a_zone_that_is_not_clear_is_refused(read, mark):
    with pytest.raises(BadInput, match=r"not known|no sign"):
        read(f"name,lat,lon,time ({mark}),temp\nA,49.2,-123.2,2021-07-05 12:00,20")


def test_readings_at_half_past_give_the_hours_between_them(read):
    rows = "".join(f"A,28.6,77.2,2021-07-05 {hour}:00,{hour}\n" for hour in (17, 18, 21))
    assert read(f"name,lat,lon,local time,temp\n{rows}")[0]["A"].hourly == {NOON: 17.5}


@pytest.mark.parametrize(
    "row",
    [
        "A,,,2021-07-05 11:00,20",
        "A,NaN,NaN,2021-07-05 11:00,20",
        "A,45,-73,yesterday,20",
        "A,45,-73,2021-07-05 11:00,85",
        "A,45,-73,2021-07-05 11:00,Err",
        "A,45,-73,2021-07-05 11:00,20,5",
        'A,45,-73,2021-07-05 11:00,"2',
    ],
)
def test_one_bad_row_costs_that_row_alone(read, row):
    stations, notes = read(f"name,lat,lon,time,temp\nA,45,-73,2021-07-05 09:00,1\n{row}\nA,45,-73,2021-07-05 13:00,2")
    assert list(stations["A"].hourly.values()) == [1, 2] and "line 3" in notes


@settings(max_examples=100)
@given(st.integers(0, 2), st.integers(0, 200), st.integers(0, 5), st.text('019,;|"-+/: \nTZ(é.', max_size=6))
def test_a_damaged_table_is_read_or_refused_and_never_crashes(read, form, at, cut, inserted):
    text = (
        "date,time (UTC+2),tz,Park,7 (F)\n2021-07-05,1400,,20,70\n2021-07-05,1500,CET,21,71\n",
        ISD_HEAD + '"1","2021-07-05T12:00:00","7","42","-88","A","FM-15","360,5,N,0067,5","+0200,1","-0056,5"\n',
        "032472530094846202107051200"
        + "7+41995-087934FM-15+0205KORD V0303605N00675002135MN0012075N5-00335-00565101625",
    )[form]
    at %= len(text)
    with suppress(BadInput):
        for station in read(text[:at] + inserted + text[at + cut :], POSITIONS)[0].values():
            assert all(-90 <= value <= 60 for value in station.hourly.values())


@pytest.mark.parametrize(
    ("heading", "cell", "height_m"),
    [
        ("elevation_m", "542.5", 542.5),
        ("ELEV(M)", "+0036.0", 36),
        ("Altitude (ft)", "1000", 304.8),
        ("elev", "-3", -3),
        *(("elevation", missing, None) for missing in ("-999.9", "+9999", "", "M", "roof")),
        ("sensor height", "2", None),
    ],
)
def test_a_height_is_read_in_metres_from_a_table_of_positions(read, heading, cell, height_m):
    stations, _ = read(f"station,lat,lon,{heading}\nPark,52.5,13.4,{cell}", "time,Park\n2021-07-05 12:00,20")
    assert stations["Park"].site.height_m == height_m


@pytest.mark.parametrize(
    "text",
    [
        year_file("FRI0000LFPO", 48.7, 2.4, [(NOON, 20, 1, 343)], height=89),
        "station,valid,lon,lat,elevation,tmpc\nLFPO,2021-07-05 12:00,2.4,48.7,89.0,20",
        "0000071490999992021070512004+48717+002384FM-12+008999999V0200501N001019999999N999999999+02001+01001999999",
    ],
    ids=["GHCNh", "Iowa Mesonet", "ISD"],
)
def test_the_services_forms_give_their_height(read, text):
    assert [station.site.height_m for station in read(text)[0].values()] == [89]


def test_a_height_that_only_one_record_gives_is_the_stations(read):
    texts = [year_file("FRI0000LFPO", 48.7, 2.4, [(NOON, 20, 1, 343)], height=height) for height in (-999.9, 89)]
    assert [station.site.height_m for station in read(*texts)[0].values()] == [89]


ORLY = {NOON + timedelta(hours=hour): round(20 + 0.37 * hour, 1) for hour in range(12)}


def archived(identifier, name, lat, series, height=89):
    return year_file(identifier, lat, 2.4, [(*pair, 1, 343) for pair in series.items()], name=name, height=height)


@pytest.mark.parametrize(
    ("name", "lat", "change", "height", "count"),
    [
        ("ATHIS-MONS", 48.716, float, 89, 1),
        ("ATHIS-MONS", 48.716, round, -999.9, 1),
        ("PARIS-ORLY", 48.716, lambda celsius: celsius + 0.3, 96, 1),
        ("ATHIS-MONS", 48.701, lambda celsius: celsius + 0.3, 89, 2),
        ("PARIS-ORLY", 48.701, lambda celsius: celsius + 2, 89, 2),
        ("ORLY TOWER", 48.701, float, 190, 2),
        ("PARIS-ORLY", 48.73, float, 89, 2),
    ],
)
def test_a_site_under_two_identifiers_counts_once_and_a_neighbour_does_not(read, name, lat, change, height, count):
    other = archived("FRI0000LFPO", name, lat, {hour: change(celsius) for hour, celsius in ORLY.items()}, height)
    stations, notes = read(archived("FRM00007149", "ORLY", 48.7, ORLY), other)
    assert ("count once" in notes, len(stations)) == (count == 1, count)


def test_twins_keep_the_finer_readings_and_fill_each_others_gaps(read):
    synop = archived("FRM00007149", "ORLY", 48.7, dict(list(ORLY.items())[:-1]))
    metar = archived("FRI0000LFPO", "PARIS ORLY", 48.71, {hour: round(celsius) for hour, celsius in ORLY.items()})
    for texts in ((synop, metar), (metar, synop)):
        (station,) = read(*texts)[0].values()
        assert (station.site.climate_id, station.hourly) == ("FRM00007149", ORLY | {max(ORLY): 24})


def test_loggers_that_stand_together_and_read_alike_stay_distinct(read):
    rows = [f"{name},{name},48.75,2.4,{hour},{celsius}" for name in "AB" for hour, celsius in ORLY.items()]
    loggers = "\n".join(["name,climate id,lat,lon,time,temperature", *rows])
    assert list(read(loggers, archived("FRM00007149", "ORLY", 48.7, ORLY))[0]) == ["A", "B", "ORLY"]
