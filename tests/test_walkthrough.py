"""The command lines of the walk-through and the README, against loopback servers of synthetic weather and maps."""

import json
import logging
import re
import shlex
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio

from casper.cli import build_cli
from casper.geo.maps import city
from tests.support import ghcnh, world_maps
from tests.support.era5_files import hours, true_tas, weather, write_arco
from tests.support.http_source import HttpSource
from tests.support.pages import rows_of, text_of

ROOT = Path(__file__).parents[1]
README, WALKTHROUGH = ((ROOT / name).read_text("utf-8") for name in ("README.md", "docs/walkthrough.md"))
TIMES, MEAN_K = hours(6 * 24 + 1, start=datetime(2003, 8, 8)), 309.0


def blocks(page, kind):
    return re.findall(f"```{kind}\n(.*?)```", page, re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("casper-serve", "casper serve").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("casper")]


def cover(lat, lon):
    town = np.random.default_rng(0).random((len(lat), len(lon))) < 0.7 - 2 * np.hypot(lat - 48.85, lon - 2.35)
    return np.where(town, world_maps.BUILT, world_maps.CROPS)


@pytest.fixture
def servers(tmp_path, monkeypatch, cache):
    """The city's grid is cut to 41 km, to be quick."""
    monkeypatch.setattr(city, "grid_around", partial(city.grid_around, rows=41, columns=41))
    world_maps.write_cover(tmp_path, 48, 0, cover, 600)
    for south in (48, 49):
        world_maps.write_terrain(tmp_path, south, 2, lambda lat, lon: 60 + 600 * abs(lat - 48.85))
    ground, upper = weather(TIMES, np.arange(50, 47.5, -0.25), np.arange(1, 4, 0.25), MEAN_K)
    ground.d2m.values -= 5
    write_arco(tmp_path / "era5", ground, upper.isel(valid_time=[0]), final="2003-08-14")
    station, lat, lon = "FRM00000001", 48.72, 2.38
    celsius = (true_tas(TIMES, lat, lon, MEAN_K) - 273.15).round(1)
    readings = [(time, value, 1, 223) for time, value in zip(TIMES, celsius, strict=True)]
    with world_maps.buckets(tmp_path, monkeypatch), HttpSource(tmp_path / "era5") as arco, ghcnh.serve_ghcnh() as noaa:
        noaa.files[ghcnh.LIST] = f"{ghcnh.LIST_HEADER}\n{station},{lat},{lon},36.0,,MADE UP,,,,,FR\n"
        noaa.files[ghcnh.year_key(station, 2003)] = ghcnh.year_file(station, lat, lon, readings)
        monkeypatch.setenv("CASPER_SOURCES_ERA5_URL", arco.files_url)
        monkeypatch.setenv("CASPER_GHCNH_URL", noaa.url)
        yield


def test_the_readme_starts_the_walkthrough():
    serve, report = commands(README)
    assert serve == commands(WALKTHROUGH)[0]
    assert report == commands(WALKTHROUGH)[1][:3]


def test_the_walkthrough_gives_what_it_shows(servers, tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "casper")
    for name, kind in (("places.csv", "csv"), ("rules.toml", "toml")):
        Path(name).write_text(*blocks(WALKTHROUGH, kind))
    for arguments in commands(WALKTHROUGH):
        monkeypatch.setenv("CASPER_CONFIG", "")  # --config leaves its file there.
        assert not build_cli().main(arguments, standalone_mode=False)

    printed = capsys.readouterr().out
    assert printed.startswith(*blocks(WALKTHROUGH, "text"))
    assert "interpolation" in printed.splitlines()[-1]
    assert all(words in caplog.text for words in ("Taking Paris, FR", '"Paris, TX, US"', "Fetching terrain: 100%"))

    build_cli().main(["ls", "--domain", "Paris, FR", "--warming", "0", "--json"], standalone_mode=False)
    assert [(day["domain"], day["hours"]) for day in json.loads(capsys.readouterr().out)["days"]] == [("paris", 24)] * 5

    daily = pd.read_csv("daily.csv").query("name == 'Louvre'")
    assert daily.hours.tolist() == [24] * 4 and daily.night_min_c.notna().all()
    assert pd.read_csv("event.csv").days.tolist() == [4] * 3
    assert daily.local_date.tolist() == [f"2003-08-{day}" for day in range(10, 14)]
    with rasterio.open("highs.tif") as highs:
        assert highs.count == 4

    page = Path("report.html").read_bytes()
    assert all(words in text_of(page) for words in ("Heat criteria met on", "Night-time low", "hottest first"))
    assert all(f"| {row[-1]} |\n" in WALKTHROUGH for row in rows_of(page, "points"))
    assert text_of(page).count("from GeoNames") == 1
    assert "Heat criteria met on 4 days" in text_of(page)
    assert "Rule met: Three hot days and nights." in text_of(Path("own-rule.html").read_bytes())
    assert "What changes" in text_of(Path("warmer.html").read_bytes())
    shown = re.findall(r"^\| (=?\d .*?) \| ([\d.]+) °C \| ([\d.]+) °C", WALKTHROUGH, re.MULTILINE)
    for (name, *figures), row in zip(shown, rows_of(page, "points"), strict=True):
        assert name == row[0]
        assert list(map(float, figures)) == pytest.approx([float(cell[:-3]) for cell in row[1:3]], abs=0.3)
