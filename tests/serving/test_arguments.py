"""The library's boundary: what is accepted, what is refused, and how messages name it."""

import subprocess
import sys
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import casper
from casper.arguments import library_call
from casper.console import log
from casper.errors import BadInput, NotAvailable

FIFTH = date(2010, 7, 5)


@library_call
def echo(
    day: str | date | None = None,
    place: str | Path | tuple[float, float] = "",
    names: str | Sequence[str] = "",
    limit: float = 0,
    allow_partial: bool = False,
):
    return locals()


@library_call
def complain(text: Sequence[str], source: str | Path = "", allow_partial: bool = False):
    log.warning("%s", "".join(text))
    raise NotAvailable("".join(text))


@pytest.mark.parametrize(
    ("keyword", "given", "plain"),
    [
        ("day", datetime(2010, 7, 5, 13), FIFTH),
        ("day", pd.Timestamp("2010-07-05 13:00"), FIFTH),
        ("day", np.datetime64("2010-07-05T13:00", "ns"), FIFTH),
        ("day", xr.DataArray(np.datetime64("2010-07-05", "ns")), FIFTH),
        ("day", np.str_("2010-07-05"), "2010-07-05"),
        ("place", PurePosixPath("out/town"), Path("out/town")),
        ("place", np.array([45.5, -73.5], "f4"), (45.5, -73.5)),
        ("names", pd.Index(["tas", "hurs"]), ["tas", "hurs"]),
        ("names", {"tas": 1}.keys(), ["tas"]),
        ("limit", np.int64(2), 2),
        ("allow_partial", np.True_, True),
    ],
)
def test_what_python_users_pass_arrives_as_a_plain_value(keyword, given, plain):
    arrived = echo(**{keyword: given})[keyword]
    assert (arrived, type(arrived)) == (plain, type(plain))


@pytest.mark.parametrize(
    ("keyword", "given"),
    [
        ("day", 20100705),
        ("day", pd.NaT),
        ("day", np.datetime64("NaT")),
        ("place", None),
        ("place", b"out"),
        ("place", (1, 2, 3)),
        ("names", ["tas", 1]),
        ("names", pd.DataFrame({"tas": [1]})),
        ("limit", "2"),
        ("limit", True),
        ("allow_partial", "no"),
    ],
)
def test_a_wrong_type_is_refused_by_its_keyword(keyword, given):
    with pytest.raises(BadInput, match=f"^`{keyword}`"):
        echo(**{keyword: given})


@pytest.mark.parametrize("name", ["downscale", "open_days", "heat_indices", "extract"])
def test_every_function_checks_its_arguments(name):
    with pytest.raises(BadInput, match=r"must be .*, not 5"):
        getattr(casper, name)(5)


@pytest.mark.parametrize(
    ("message", "translated"),
    [
        ("With --allow-partial, it would be.", "With `allow_partial=True`, it would be."),
        ("Use --source era5, or mend --source.", "Use `source='era5'`, or mend `source`."),
        ("Choose a smaller --size, or --source-kind.", None),
        ("Run `casper doctor --source era5`.", None),
        ("data/--source and --source.nc are empty.", None),
        ("my --source files/a.nc: is empty.", None),
    ],
)
def test_errors_and_logs_name_the_functions_own_keywords(message, translated, caplog):
    with pytest.raises(NotAvailable) as raised:
        complain(list(message), source=Path("my --source files"))
    assert [str(raised.value)] == caplog.messages == [translated or message]


def test_flags_stay_outside_a_library_call(caplog):
    with pytest.raises(NotAvailable):
        complain(["--"])
    log.warning("Use --source.")
    assert caplog.messages[-1] == "Use --source."


def test_dir_shows_the_library_without_loading_it():
    script = "import casper, sys; assert {*casper.__all__} <= {*dir(casper)} and 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
