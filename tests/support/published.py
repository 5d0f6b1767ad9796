"""Published days of synthetic weather, whose fields a test may choose."""

import hashlib
import shutil
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import netCDF4
import numpy as np

from casper.geo.domain import save_domain
from casper.run.day import run_day
from casper.run.job import open_job
from tests.support.made import START, made_domain, made_forcing

FORMER_DEFAULT = """[heat.regions.town]
rules = [
    {name = "General default, temperature", high_c = 31, low_c = 20, days = 2},
    {name = "General default, humidex", humidex = 40, days = 2},
]"""
"""What release 0.1.0 judged `town` by: Southern Ontario's rules, which it gave to every place."""
_KEPT = tempfile.TemporaryDirectory(prefix="casper-made-")


def made_days(out, days=1, start=START, domain=None, mean_k=298.0, **options):
    """The paths of `days` UTC days, from the baseline unless `options` say otherwise.

    Like days are made once, and copied to each store that is still empty. With `force`, they are a new run.
    """
    recipe = start, domain or made_domain(), mean_k, options
    if options.get("force") or any(Path(out).rglob("casper_*.nc")):
        return _run(out, days, *recipe)
    with np.printoptions(threshold=sys.maxsize):
        kept = Path(_KEPT.name, hashlib.sha256(repr(recipe).encode()).hexdigest())
    if len(paths := sorted(kept.rglob("casper_*.nc"))) < days:
        paths = _run(kept, days, *recipe)
    later = shutil.ignore_patterns(*(f"{path.stem}.*" for path in paths[days:]))
    shutil.copytree(kept, out, ignore=later, dirs_exist_ok=True)
    return [Path(out, path.relative_to(kept)) for path in paths[:days]]


def _run(out, days, start, domain, mean_k, options):
    with tempfile.TemporaryDirectory() as folder:
        save_domain(domain, place := Path(folder, "domain.nc"))
        source = made_forcing(Path(folder, "forcing"), days, start, domain, mean_k)
        job = open_job(**{"model": "baseline", "surface_only": True} | options, domain=place, source=source, out=out)
        return [Path(run_day(job, start.date() + timedelta(day)).url) for day in range(days)]


def set_field(paths, name, at):
    """`at(utc)` gives a number or a map, with temperatures in degrees Celsius."""
    for path in paths:
        with netCDF4.Dataset(path, "r+") as file:
            times = netCDF4.num2date(file["time"][:], file["time"].units, only_use_cftime_datetimes=False)
            shift = 273.15 if file[name].units == "K" else 0
            file[name][:] = [np.broadcast_to(at(time), file[name].shape[1:]) + shift for time in times]


def configure(monkeypatch, folder, text):
    (path := folder / "casper.toml").write_text(text)
    monkeypatch.setenv("CASPER_CONFIG", str(path))
