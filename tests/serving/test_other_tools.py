"""Days, heat files and subsets in the tools that people chain them with. The recipes are those of docs/tools.md."""

import re
import shutil
import subprocess
from datetime import timedelta
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker

from casper.days.period import open_period
from casper.errors import BadInput
from casper.exports.heat_file import write_heat
from casper.geo.grid import Grid
from casper.store.download import download_day
from casper.store.folder import FolderStore
from tests.support.made import START, made_domain
from tests.support.published import made_days

RECIPES = re.findall(r"```\w+\n(.*?)```", (Path(__file__).parents[2] / "docs" / "tools.md").read_text("utf-8"), re.S)
needs_tools = pytest.mark.skipif(not all(map(shutil.which, ("ncrcat", "cdo"))), reason="nco and cdo are not on PATH")


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    out, options = tmp_path_factory.mktemp("tools") / "out", {"model": "starter", "surface_only": False}
    return made_days(out, **options) + made_days(out, 1, START + timedelta(1), mean_k=302, **options)


@pytest.fixture(scope="module")
def both(days):
    return xr.concat([xr.load_dataset(path)[["tas", "ta"]] for path in days], "time")


@pytest.fixture(autouse=True)
def beside_the_days(days, monkeypatch):
    monkeypatch.chdir(days[0].parents[3])


def shell(script):
    result = subprocess.run(["bash", "-ec", script], capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert result.returncode == 0, result.stderr


def assert_conserved(path, field):
    """Against the plain mean of the cells whose centres lie in each box."""
    regular = xr.load_dataset(path)[field.name]
    box = (abs(field.lat - 45.5) < 0.025) & (abs(field.lon + 73.6) < 0.025)
    np.testing.assert_allclose(regular[:, 1, 2], field.where(box).mean(["y", "x"]), atol=0.15)


@pytest.mark.parametrize("grid", [Grid.around(45.5, -73.6, 30, 40), Grid.around(-17, 180, 9, 9, spacing_m=200)])
def test_corners_run_anticlockwise_half_a_cell_from_the_centre(grid):
    offsets = np.array(grid.locate(*grid.corners())) - np.indices(grid.shape)[..., None]
    expected = np.array([[-0.5, -0.5, 0.5, 0.5], [-0.5, 0.5, 0.5, -0.5]])[:, None, None]
    assert np.abs(offsets - expected).max() < 0.01


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("names", [["tas"], ["ua", "uas"]])
def test_a_subset_passes_the_cf_checker(days, tmp_path, names):
    CheckSuite.load_all_available_checkers()
    path, report = (
        download_day(FolderStore(days[0].parents[2]), "town", START.date(), tmp_path, names).path,
        tmp_path / "cf",
    )
    assert ComplianceChecker.run_checker(path, ["cf:1.8"], 0, "normal", output_filename=str(report))[0], (
        report.read_text()
    )


def test_open_mfdataset_joins_days(both):
    exec(RECIPES[0], names := {})
    with names["days"] as joined:
        assert joined.orog.dims == ("y", "x")
        np.testing.assert_array_equal(joined.time, both.time)
    np.testing.assert_allclose(names["warmest"], both.tas.max("time") - 273.15)


@needs_tools
def test_days_of_two_models_with_different_variables_can_be_joined(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    days = made_days(tmp_path / "out", model="starter") + made_days(
        tmp_path / "out", 1, START + timedelta(1), mean_k=302
    )
    tas = xr.concat([xr.load_dataset(path).tas for path in days], "time")
    exec(RECIPES[0], names := {})
    names["days"].close()
    np.testing.assert_allclose(names["warmest"], tas.max("time") - 273.15)
    shell(f"ncrcat -v tas {days[0]} {days[1]} both.nc")
    np.testing.assert_allclose(xr.load_dataset("both.nc").tas, tas, atol=1e-3)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_rioxarray_puts_the_hill_in_its_place(both):
    exec(RECIPES[1], {})
    hour = both.tas[18]
    cells = [np.unravel_index(made_domain().orog.argmax(), hour.shape), (3, 3)]
    with rasterio.open("tas.tif") as file:
        found = [value[0] for value in file.sample([(float(hour.lon[c]), float(hour.lat[c])) for c in cells])]
    assert found == pytest.approx([float(hour[cell]) for cell in cells], abs=0.3)


@needs_tools
def test_nco_and_cdo_join_average_and_regrid_two_days(both):
    shell(RECIPES[2])
    for path in ("both.nc", "tas.nc"):
        np.testing.assert_array_equal(xr.load_dataset(path).time, both.time)
        np.testing.assert_allclose(xr.load_dataset(path).tas, both.tas, atol=1e-3)
    np.testing.assert_allclose(xr.load_dataset("mean.nc").ta[0], both.ta.mean("time"), atol=1e-3)
    assert_conserved("regular.nc", both.tas)
    for path, cause in (("both.nc", "days were joined"), ("mean.nc", "a mean over time")):
        with pytest.raises(BadInput, match=cause):
            open_period([Path(path)])


@needs_tools
@pytest.mark.parametrize("name", ["tas", "tasmax"], ids=["subsets", "heat files"])
def test_subsets_and_heat_files_work_in_them_too(days, tmp_path, monkeypatch, name):
    store, paths = FolderStore(days[0].parents[2]), [tmp_path / "a.nc", tmp_path / "b.nc"]
    for step, path in enumerate(paths):
        if name == "tas":
            shutil.copy(download_day(store, "town", START.date() + timedelta(step), tmp_path, ["tas"]).path, path)
        else:
            write_heat(open_period([days[step]]), path)
    for path in (days[0], paths[0]):
        with netCDF4.Dataset(path) as file:
            assert file.dimensions["time"].isunlimited()
            assert all("time" not in variable.dimensions[1:] for variable in file.variables.values())
    monkeypatch.chdir(tmp_path)
    grid = RECIPES[2].splitlines()[3]
    shell(f"ncrcat a.nc b.nc c.nc; ncra a.nc b.nc mean.nc; {grid}; cdo remapcon,grid.txt -selname,{name} c.nc r.nc")
    field = xr.concat([xr.load_dataset(path)[name] for path in paths], "time")
    xr.testing.assert_equal(xr.load_dataset("c.nc")[name], field)
    np.testing.assert_allclose(xr.load_dataset("mean.nc")[name][0], field.mean("time"), atol=1e-3)
    assert_conserved("r.nc", field)


@needs_tools
@pytest.mark.parametrize(
    ("command", "rows", "columns"),
    [
        ("ncks -d y,3,18,3 -d x,5,20", slice(3, 19, 3), slice(5, 21)),
        ("ncrcat", slice(None), slice(None)),
        ("ncpdq -U -a time,-x,-y", slice(None), slice(None)),
        ("cdo -f nc invertlat", slice(None), slice(None)),
        ("cdo selindexbox,3,12,5,14 -selname,tas,orog,landuse", slice(4, 14), slice(2, 12)),
    ],
)
def test_what_they_cut_and_turn_comes_back_in_place(days, both, tmp_path, command, rows, columns):
    shell(f"{command} {days[0]} {tmp_path}/again.nc")
    period, part = open_period([tmp_path / "again.nc"]), both.tas[:24, rows, columns]
    assert period.domain.grid.misplacement_m(part.lat.values, part.lon.values) < 2
    np.testing.assert_allclose(period.read("tas", period.hours), part - 273.15, atol=1e-3)
