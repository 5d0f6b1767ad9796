import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from casper.errors import BadInput, NotAvailable
from casper.geo.domain import save_domain
from casper.geo.grid import Grid
from casper.planning.climate import parse_years, read_climate
from casper.planning.target import SEASONS, Target
from casper.sources.footprint import footprint
from casper.sources.locate import open_source
from casper.sources.narr import folder
from casper.sources.narr.file import NARR_GRID
from casper.sources.narr.synthetic import write_psl
from tests.support.era5_files import hours, save, weather
from tests.support.http_source import HttpSource
from tests.support.in_process import run_casper
from tests.support.made import made_domain
from tests.support.programs import assert_refused
from tests.support.psl_files import converted, rewrite, steps, write_climate

TOWN = made_domain()
MEASURED = """
import pathlib, sys, casper.cli
for years in ("1981-1984", "1981-2020"):
    with open("plan.json", "w") as sys.stdout:
        casper.cli.build_cli()([*sys.argv[1:], "--years", years], standalone_mode=False)
    print(pathlib.Path("/proc/self/status").read_text(), file=sys.stderr)
sys.stdout = sys.__stdout__
"""


@pytest.fixture
def opened(monkeypatch):
    """The names of the files whose values are read."""
    names, read_slab = [], folder.read_slab
    monkeypatch.setattr(folder, "read_slab", lambda path, *rest: names.append(path.name) or read_slab(path, *rest))
    return names


def climate(source, years=range(2001, 2004)):
    return read_climate(open_source(source), TOWN, years)


def test_a_point_is_the_mean_over_the_models_grid_and_not_over_a_box(tmp_path):
    window = footprint(NARR_GRID, TOWN.grid, "NARR").grid
    tas, hurs = np.random.default_rng(0).uniform([[[[270]]], [[[20]]]], [[[[300]]], [[[90]]]], (2, 3, *window.shape))
    write_psl(tmp_path / "air.2m.2001.nc", window, steps(datetime(2001, 1, 1), 3), tas, "K")
    write_psl(tmp_path / "rhum.2m.2001.nc", window, steps(datetime(2001, 1, 1), 3), hurs, "%")
    cells = window.locate(*TOWN.grid.lat_lon())
    expected = [
        [map_coordinates(field, cells, order=1).mean() for field in pair] for pair in zip(tas, hurs, strict=True)
    ]
    np.testing.assert_allclose(climate(tmp_path).points, expected, atol=1e-3)


def test_a_stopped_run_resumes_and_only_a_changed_year_is_read_again(tmp_path, opened, cache):
    truth = write_climate(tmp_path, TOWN.grid, (2001, 2002, 2003))
    rewrite(last := tmp_path / "air.2m.2003.nc", converted("air", 1, 500, "K"))
    with pytest.raises(BadInput, match=r"air\.2m\.2003\.nc: has the impossible value"):
        climate(tmp_path)
    rewrite(last, converted("air", 1, -500, "K"))
    opened.clear()
    np.testing.assert_allclose(climate(tmp_path).points, np.concatenate(list(truth.values())), atol=1e-3)
    assert opened == ["air.2m.2003.nc", "rhum.2m.2003.nc"]

    rewrite(tmp_path / "air.2m.2001.nc", converted("air", 1, 2, "K"))
    next(cache.glob("*/2002-*")).write_bytes(b"PK\3\4 and no more")
    opened.clear()
    again = climate(tmp_path)
    assert again.points[0, 0] == pytest.approx(truth[2001][0, 0] + 2, abs=1e-3)
    assert {name[-7:-3] for name in opened} == {"2001", "2002"}
    assert "synthetic" in again.note


def test_a_server_is_asked_for_a_month_at_a_time_and_only_once(tmp_path):
    truth = write_climate(tmp_path / "monolevel", TOWN.grid, [2002])
    with HttpSource(tmp_path) as server:
        for _ in range(2):
            np.testing.assert_allclose(climate(server.url).points, truth[2002], atol=1e-3)
    assert sum("var=" in target for target in server.requests) == 2 * 12


def test_years_that_the_source_lacks_are_worth_waiting_for_only_after_its_end(forcing):
    with pytest.raises(BadInput, match="no 2 m fields from 2001 to 2003"):
        climate(forcing)
    with pytest.raises(NotAvailable, match="no 2 m fields from 2011 to 2011"):
        climate(forcing, range(2011, 2012))


@pytest.mark.parametrize("text", ["2020-1980", "80-20", "1066", "2010,2011"])
def test_wrong_years_are_refused(text):
    with pytest.raises(BadInput, match="--years"):
        parse_years(text)


def test_the_real_year_with_no_humidity_names_the_missing_variable(reference, tmp_path):
    save_domain(made_domain(lat=69.2, lon=-134.9), domain := tmp_path / "delta.nc")
    result = run_casper("plan", "--source", reference / "narr/mackenzie-2017", "--domain", domain)
    assert_refused(result, "mackenzie-2017", "2 m humidity is missing", "rhum.2m.2017.nc")
    assert list(tmp_path.iterdir()) == [domain]


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")
def test_forty_synthetic_years_are_read_in_flat_memory_and_the_months_span_the_seasons(tmp_path, record_property):
    domain = replace(TOWN, grid=Grid.around(45.5, -73.6, *TOWN.grid.shape, spacing_m=10_000))
    save_domain(domain, tmp_path / "wide.nc")
    write_climate(archive := tmp_path / "archive", domain.grid, range(1981, 2021))
    archive_mb = sum(path.stat().st_size for path in archive.iterdir()) / 1e6

    arguments = ["plan", "--source", archive, "--domain", "wide.nc", "--json"]
    result = subprocess.run([sys.executable, "-c", MEASURED, *arguments], capture_output=True)
    assert result.returncode == 0, result.stderr
    few_mb, all_mb = (int(peak) / 1000 for peak in re.findall(rb"VmHWM:\s*(\d+)", result.stderr))
    report = json.loads((tmp_path / "plan.json").read_text())
    shutil.rmtree(archive)
    record_property("megabytes", (archive_mb, few_mb, all_mb))
    assert archive_mb > 100 and all_mb - few_mb < archive_mb / 4
    assert report["climate"]["times"] == 116_880 and len(report["training"]["ranking"]) == 480
    months = {int(name[5:]) for name in report["training"]["months"]}
    assert all(months & set(season) for season in SEASONS.values())
    assert report["training"]["expected"]["distance"] < 0.1 and report["coverage"] > 0.99


@pytest.mark.parametrize("step", [1, 6])
def test_hourly_and_six_hourly_forcing_have_whole_months_and_weeks(tmp_path, step):
    times = hours(40 * 24 // step, step, datetime(2010, 7, 1))
    made = climate(save(tmp_path, weather(times, [45, 46], [-74, -73])[0]), range(2010, 2011))
    assert {name: len(points) for name, points in made.whole_months().items()} == {"2010-07": 744 // max(step, 3)}
    assert len(Target("hottest:2").within(made).times) == 14 * 24 // max(step, 3)


def test_humidity_comes_from_the_levels_or_is_asked_for(tmp_path):
    ground, upper = weather()
    with pytest.raises(BadInput, match="2 m humidity is missing in 2010"):
        read_climate(open_source(save(tmp_path, ground.drop_vars("d2m"))), TOWN, range(2010, 2011))
    made = read_climate(open_source(save(tmp_path, upper=upper)), TOWN, range(2010, 2011))
    # 8 g/kg at 1010 hPa is 12.9 hPa of vapour, and saturation is by Magnus's formula.
    celsius = made.points[:, 0] - 273.15
    np.testing.assert_allclose(
        made.points[:, 1], 1290 / (6.112 * np.exp(17.67 * celsius / (celsius + 243.5))), rtol=0.02
    )
    assert "lowest level" in made.note
