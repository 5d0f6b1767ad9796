from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from casper.errors import BadInput
from casper.files.text import decode_text, one_line


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_text_reads_the_same_in_each_encoding(encoding):
    assert decode_text("Île-Bizard,°C\r\nété\r".encode(encoding), "x") == "Île-Bizard,°C\nété\n"


def test_text_that_was_pasted_together_or_encoded_twice_is_mended():
    assert decode_text("Montréal Québec ".encode() + "°C".encode("cp1252"), "x") == "Montréal Québec °C"
    assert decode_text("Montréal °C".encode().decode("cp1252").encode(), "x") == "Montréal °C"


@pytest.mark.parametrize(
    ("data", "cause"),
    [("Москва".encode("cp1251"), "UTF-8"), (b"PK\x03\x04", "workbook"), (b"name,lat,lon\n\0", "NUL")],
)
def test_what_cannot_be_decoded_is_refused(data, cause):
    with pytest.raises(BadInput, match=f"^x: .*{cause}"):
        decode_text(data, "x")


@given(st.binary(max_size=40))
def test_any_bytes_give_text_or_a_refusal(data):
    with suppress(BadInput):
        decode_text(data, "x").encode()


def test_a_name_loses_a_terminals_colours_and_its_line_breaks():
    assert one_line("\x1b[32mMont\nRoyal\x1b[0m") == "Mont Royal"


def test_a_name_is_the_same_however_its_accents_were_saved():
    assert one_line("E\u0301cole\tnord") == "\u00c9cole nord"
