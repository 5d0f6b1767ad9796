"""A heat file of version 3, a summary's maps, and tables of version 2."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import xarray as xr

from tests.compatibility.make_samples import make_heat_products

SAMPLES = Path(__file__).with_name("v3")


def test_they_are_still_made_as_they_were(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES / "scenario", tmp_path / "scenario")
    shutil.copy(SAMPLES / "station.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    make_heat_products()
    for name, version in (("scenario-heat.nc", 3), ("summary.nc", 1)):
        then, now = (xr.load_dataset(folder / name, decode_timedelta=False) for folder in (SAMPLES, tmp_path))
        assert (then.format_version, now.attrs["warming_k"]) == (version, 2)
        xr.testing.assert_allclose(now[list(then)], then, atol=1e-3)
    for name, read in (("summary.csv", pd.read_csv), ("summary.parquet", pd.read_parquet)):
        then = read(SAMPLES / name)
        pd.testing.assert_frame_equal(read(name)[then.columns], then)
    with rasterio.open(SAMPLES / "summary.tif") as old, rasterio.open("summary.tif") as new:
        assert (new.descriptions, new.tags(1)) == (old.descriptions, old.tags(1))
        np.testing.assert_allclose(new.read(), old.read())
