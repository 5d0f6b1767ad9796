"""What holds for every source: how its origin is told, what wrappers pass on, and that its format changes no day."""

from unittest.mock import create_autospec

import netCDF4
import numpy as np
import pytest
import xarray as xr

import casper
from casper.geo.grid import Grid
from casper.geo.locate import open_domain
from casper.sources.footprint import footprint
from casper.sources.local import Noted
from casper.sources.locate import open_source
from casper.sources.narr.archive import SERIES
from casper.sources.narr.file import NARR_GRID
from casper.sources.source import Source
from casper.variables import VARIABLES
from tests.support.era5_files import hours, save, weather
from tests.support.grib_files import narr_message
from tests.support.made import START, made_domain, made_forcing

GRIB_NAMES = {
    "tas": ("TMP", "2 m above ground"),
    "hurs": ("RH", "2 m above ground"),
    "uas": ("UGRD", "10 m above ground"),
    "vas": ("VGRD", "10 m above ground"),
    "ts": ("TMP", "surface"),
    "ps": ("PRES", "surface"),
    "orog": ("HGT", "surface"),
    "land": ("LAND", "surface"),
    "ta": ("TMP", None),
    "hus": ("SPFH", None),
    "ua": ("UGRD", None),
    "va": ("VGRD", None),
}


def forcing_of(path, area=None):
    source = open_source(path)
    return source.read([source.newest("screen")], area or made_domain().grid, "screen").forcing


@pytest.mark.parametrize(
    ("attributes", "origin", "kind"),
    [
        ({"title": "A stand in"}, "stand-in", "reanalysis"),
        ({"title": "Synthetic weather"}, "stand-in", "reanalysis"),
        ({"mip_era": "CMIP6", "experiment_id": "historical"}, "scenario", "climate-model"),
        ({"project_id": "CORDEX", "driving_model_id": "ECMWF-ERAINT"}, "scenario", "climate-model"),
        ({"title": "CanESM5 SSP5-8.5, adjusted to ERA5"}, "scenario", "climate-model"),
        ({"mip_era": "CMIP6", "activity_id": "obs4MIPs"}, "real", "reanalysis"),
        ({"history": "cdo remapbil,cmip6_grid.txt"}, "real", "reanalysis"),
    ],
)
def test_a_files_attributes_tell_its_origin(tmp_path, attributes, origin, kind):
    forcing = forcing_of(save(tmp_path, weather(hours(2))[0].assign_attrs(attributes)))
    assert (forcing.origin, forcing.kind) == (origin, kind)


def test_one_stand_in_among_real_narr_files_makes_the_forcing_a_stand_in(tmp_path):
    for path in made_forcing(tmp_path).rglob("*.nc"):
        with netCDF4.Dataset(path, "a") as file:
            file.title = "Stand-in" if path.name.startswith("rhum") else "8x Daily NARR"
    forcing = forcing_of(tmp_path)
    assert (forcing.name, forcing.origin) == ("narr-stand-in", "stand-in")


def test_the_reference_stand_ins_are_known_as_such(reference):
    forcings = [
        forcing_of(path, open_domain(path.with_name("geo_em.d03.nc")).grid) for path in reference.glob("sim/*/narr")
    ]
    for path in reference.glob("cities/*/forcing.nc"):
        with xr.open_dataset(path) as file:
            forcings.append(
                forcing_of(path, Grid.around(float(file.latitude.mean()), float(file.longitude.mean()), 4, 4))
            )
    assert {(one.origin, one.credit) for one in forcings} == {("stand-in", "")}


@pytest.mark.parametrize("name", ["first_year", "check_area", "download_gb", "screen_version", "announcing"])
def test_a_noted_source_passes_on_what_has_a_default(name):
    source = create_autospec(Source, instance=True)
    arguments = {"first_year": 0, "download_gb": 2, "announcing": 3}.get(name, 1) * [START]
    getattr(Noted(source, ["a clause"]), name)(*arguments)
    getattr(source, name).assert_called_once_with(*arguments)


def fields_in(psl):
    """By CASPER's names, as xarray reads them."""
    files = {name: psl / SERIES[name].folder / SERIES[name].file_name(START) for name in GRIB_NAMES}
    return {name: xr.load_dataset(path)[path.name.split(".")[0]] for name, path in files.items()}


def as_cf(psl, path):
    fields = {
        name: field if SERIES[name].period else field.isel(time=0, drop=True) for name, field in fields_in(psl).items()
    }
    dataset = xr.Dataset(fields).rename(land="sftlf")
    for name in ("ua", "va", "uas", "vas"):
        dataset[name].attrs["standard_name"] = "eastward_wind" if name[0] == "u" else "northward_wind"
    dataset["Lambert_Conformal"] = (), 0, NARR_GRID.projection.cf_attributes()
    dataset.to_netcdf(path)
    return path


def as_grib(psl, path):
    window, whole = footprint(NARR_GRID, made_domain().grid, "NARR"), np.full(NARR_GRID.shape, np.nan)
    with path.open("wb") as file:
        for name, field in fields_in(psl).items():
            parameter, level = GRIB_NAMES[name]
            for moment in field:
                time = moment.time.values.astype("M8[s]").item()
                for part in [moment] if level else moment:
                    whole[window.rows, window.columns] = part
                    file.write(narr_message(parameter, level or f"{int(part.level)} mb", whole, time))
    return path


@pytest.mark.parametrize("convert", [as_grib, as_cf])
def test_the_same_weather_gives_the_same_day_in_any_format(tmp_path, town, convert):
    psl = made_forcing(tmp_path / "psl")
    expected, day = (
        casper.downscale(START.date(), domain=town, source=source) for source in (psl, convert(psl, tmp_path / "other"))
    )
    assert day.model_id == "starter" and day.forcing_levels_hpa == expected.forcing_levels_hpa
    for name in VARIABLES.keys() & {*day, *expected}:
        np.testing.assert_allclose(day[name], expected[name], rtol=0, atol=1.01 * VARIABLES[name].step, err_msg=name)
