"""Write a tiny synthetic sample of each stored format: python -m tests.compatibility.make_samples FOLDER

Run it into a new folder when a format gains a version. The samples of a released version never change.
"""

import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import xarray as xr

from casper.calibration.cities import City, calibrate_cities
from casper.geo.domain import save_domain
from casper.store.folder import FolderStore
from casper_flows.pending import Note, settle
from tests.support import sunshine
from tests.support.era5_files import hours, save, weather
from tests.support.made import START, made_domain, made_forcing
from tests.support.programs import succeed
from tests.support.thermometers import DAYS, made_stations
from tests.support.wrf import made_wrf

FILES = {
    "casper.toml": 'format_version = 1\ndomain = "domain.nc"\n\n[network]\nwidth = 4\n\n'
    "[training]\nepochs = 120\nvalidation_fraction = 0\n",
    "errors.csv": "period,distance,rmse,baseline\na,0.2,1.1,3\nb,1,2.1,3\nc,2,2.9,3\nd,3,4.2,3\ne,4,5,3\n",
    "station.csv": "name,lat,lon,time,temperature\nSynthetic,45.5,-73.6,2010-07-05 18:00 UTC,30\n",
}
DAY = "store/town/2010/casper_town_20100705"


def make_samples(scratch):
    for name, text in FILES.items():
        Path(name).write_text(text)
    save_domain(domain := made_domain(rows=8, columns=9), Path("domain.nc"))
    forcing = made_forcing(scratch / "forcing", domain=domain)
    wrf = made_wrf(scratch / "wrf", forcing, domain, [START.replace(hour=hour) for hour in (6, 12, 18)])
    succeed("casper", "prepare", "--wrf", wrf, "--source", forcing, "--static", "domain.nc", "--out", "dataset")
    succeed("casper", "train", "dataset", "--config", "casper.toml", "--out", "checkpoint")
    succeed("casper", "export", "checkpoint", "--out", scratch / "bundle")
    succeed("casper", "scaling", "--csv", "errors.csv", "--bundle", scratch / "bundle", "--out", scratch)
    shutil.copy(scratch / "scaling.json", ".")
    succeed("casper", "models", "promote", scratch / "bundle", "--store", "store", "--domain", "domain.nc")
    succeed(
        "casper-serve",
        "--date",
        START.date(),
        "--source",
        forcing,
        "--config",
        "casper.toml",
        "--model",
        "store",
        "--out",
        "store",
    )
    succeed("casper", "catalog", "--out", "store")
    succeed("casper", "heat", f"{DAY}.nc", "--out", "heat.nc")
    succeed("casper", "extract", f"{DAY}.nc", "--daily", "--out", "heat.tif")
    succeed("casper", "extract", f"{DAY}.nc", "--points", "station.csv", "--out", "series.csv")
    Path(f"{DAY}.stations.json").write_text(
        succeed("casper", "verify", f"{DAY}.nc", "--stations", "station.csv", "--json").stdout
    )
    settle(FolderStore(Path("store")), "town", START.date(), Note(basis="sample", hot=True))


def make_pooled(scratch):
    """The baseline, calibrated to three cities, and a day of it that assimilates the first one's readings."""
    save_domain(made_domain(), town := scratch / "town.nc")
    forcing, cities = made_forcing(scratch / "two-days", days=2), []
    for name, bias_k in (("north", 1), ("south", -1), ("west", 0)):
        stations = made_stations(scratch / name, town, forcing, bias_k)
        cities.append(City(name, made_domain(), forcing, [stations], DAYS, name))
    calibrate_cities("baseline", cities, Path("pooled"), surface_only=True)
    shutil.copytree(scratch / "north", "readings")
    options = ["--domain", town, "--source", forcing, "--surface-only", "--out", scratch / "out"]
    succeed("casper-serve", "--date", DAYS[0], "--model", "pooled", "--stations", "readings", *options)
    shutil.copy(next((scratch / "out").rglob("*.nc")), "assimilated.nc")


def make_unet(scratch):
    """The narrowest `unet`, trained on the sample dataset."""
    (scratch / "unet.toml").write_text("[network]\nwidth = 8\n\n[training]\nepochs = 20\nvalidation_fraction = 0\n")
    succeed("casper", "train", "dataset", "--preset", "unet", "--config", scratch / "unet.toml", "--out", scratch / "u")
    succeed("casper", "export", scratch / "u", "--out", "unet")


def sunny_forcing(folder):
    ground = weather()[0]
    sums = [sunshine.joules(time - sunshine.HOUR, time) for time in hours()]
    ssrd = 0 * ground.t2m + xr.DataArray(sums, dims="valid_time")
    return save(folder, ground.assign(ssrd=ssrd.drop_attrs().assign_attrs(units="J m**-2")))


def make_scenario(scratch):
    """A day of the baseline that is 2 K warmer and has sunlight, in a store of its own."""
    options = ["--domain", "domain.nc", "--source", sunny_forcing(scratch / "sunny"), "--model", "baseline"]
    succeed("casper-serve", "--date", DAYS[0], *options, "--surface-only", "--warming", 2, "--out", "scenario")


def make_heat_products():
    """What is made of the scenario's day, which has sunlight: a heat file, and its summary as maps and as tables."""
    succeed("casper", "heat", "scenario", "--out", "scenario-heat.nc")
    for suffix in (".nc", ".tif"):
        succeed("casper", "extract", "scenario", "--summary", "--out", f"summary{suffix}")
    for suffix in (".csv", ".parquet"):
        succeed("casper", "extract", "scenario", "--summary", "--points", "station.csv", "--out", f"summary{suffix}")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder, chdir(sys.argv[1]):
        make_samples(Path(folder))
        make_pooled(Path(folder))
        make_unet(Path(folder))
        make_scenario(Path(folder))
        make_heat_products()
