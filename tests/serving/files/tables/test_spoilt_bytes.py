from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from casper.errors import BadInput
from casper.files.tables.cells import PLACE, latitude, longitude, parse_stamp
from casper.files.tables.reader import parse_table
from casper.files.text import decode_text
from tests.support.spoiling import spoilt

TEXT = 'Parcs\r\nname;lat;lon;time\r\n"Mont; Royal";45,50;73.59 W;2010-07-05 3:00 PM -05:00\r\nÎle;45.5;286;40364,5\r\n'


@settings(max_examples=300)
@given(st.one_of(*(spoilt(TEXT.encode(encoding)) for encoding in ("utf-8-sig", "utf-16", "cp1252"))))
def test_a_spoilt_table_gives_places_on_earth_or_a_clear_error(content):
    with suppress(BadInput):
        table = parse_table(decode_text(content, "table"), "table", {**PLACE, "time": ["time"]}, [["lat"], ["lon"]])
        for line in table.rows:
            assert abs(table.parsed(line, "lat", latitude)) <= 90
            assert abs(table.parsed(line, "lon", longitude)) <= 180
            assert table.parsed(line, "time", parse_stamp).dates
