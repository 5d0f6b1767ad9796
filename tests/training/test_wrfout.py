"""wrfout files as runs leave them and as people cut them."""

import shutil
from datetime import timedelta

import netCDF4
import numpy as np
import pytest
import xarray as xr

from casper.errors import BadInput
from casper.geo.locate import open_domain
from casper.variables import PREDICTED
from casper_training.data.dataset import open_dataset
from casper_training.data.prepare import prepare_dataset
from tests.support.made import START, made_domain

BACKWARDS = slice(None, None, -1)


@pytest.fixture(scope="module")
def run(wrf):
    """06, 07 and 08 UTC in one file, with the coordinates of its staggered points."""
    run = xr.concat([xr.load_dataset(path) for path in sorted(wrf.iterdir())[:3]], "Time")
    grid = made_domain().grid
    rows, columns = np.arange(grid.rows + 1.0)[:, None], np.arange(grid.columns + 1.0)
    for name, place in (("U", (rows[:-1], columns - 0.5)), ("V", (rows - 0.5, columns[:-1]))):
        for prefix, values in zip(("XLAT", "XLONG"), grid.position(*place), strict=True):
            run[f"{prefix}_{name}"] = run[name].dims[2:], values
    return run


def target_of(dataset, hour):
    truth = dataset.read(hour)[1]
    return np.concatenate([truth[name].reshape(-1, *truth["tas"].shape) for name in PREDICTED])


@pytest.fixture(scope="module")
def clean(run, forcing, tmp_path_factory):
    """The targets of the run as WRF wrote it."""
    run.to_netcdf((folder := tmp_path_factory.mktemp("clean")) / "wrfout_d01")
    prepare_dataset(folder / "wrfout_d01", forcing, folder / "out")
    return [target_of(open_dataset(folder / "out"), hour) for hour in range(3)]


@pytest.fixture
def prepared(forcing, tmp_path, caplog, monkeypatch):
    """Saves each run as a file, and gives the targets by hour and the hours left out by reason."""
    caplog.set_level("INFO", "casper")
    # The inputs under poorer forcing are most of the work, and none of the targets.
    monkeypatch.setattr("casper_training.data.prepare.degraded", lambda *_: [])
    monkeypatch.setattr("casper_training.data.prepare._write_degraded", lambda *_: None)
    (tmp_path / "wrf").mkdir()

    def prepare(*runs):
        for number, run in enumerate(runs):
            run.drop_encoding().to_netcdf(
                tmp_path / "wrf" / f"wrfout_d01_{number}", unlimited_dims={"Time"} & {*run.dims}
            )
        index = prepare_dataset(tmp_path / "wrf", forcing, tmp_path / "out")
        dataset = open_dataset(tmp_path / "out")
        targets = {time.hour: target_of(dataset, at) for at, time in enumerate(dataset.times)}
        return targets, {why: [time.hour for time in times] for why, times in index.left_out.items()}

    return prepare


def at_minutes(run, *minutes):
    stamps = [f"{START + timedelta(hours=6, minutes=minute):%Y-%m-%d_%H:%M:%S}" for minute in minutes]
    return run.assign(Times=("Time", np.array(stamps, "S19")))


def cut(run, **staggered):
    return run.isel({"south_north": slice(4, 16), "west_east": slice(6, 18)} | staggered)


@pytest.mark.parametrize(
    "save",
    [
        lambda run: [run.isel(Time=frame) for frame in range(3)],
        lambda run: [run.transpose("west_east", "west_east_stag", "bottom_top", "Time", ...)],
        lambda run: [run.isel(bottom_top=BACKWARDS)],
        lambda run: [run.isel(south_north=BACKWARDS, south_north_stag=BACKWARDS)],
        lambda run: [run.isel(south_north=BACKWARDS, west_east=BACKWARDS)],
        lambda run: [run.assign(Times=run.Times.astype(str))],
        lambda run: [at_minutes(run, 0.1, 62.2, 119.5)],
    ],
    ids=["no time axis", "transposed", "top down", "north first", "mass axes reversed", "strings", "adaptive step"],
)
def test_a_run_saved_another_way_gives_the_same_hours(run, clean, prepared, tmp_path, save):
    targets, left_out = prepared(*save(run))
    assert (list(targets), left_out) == ([6, 7, 8], {})
    np.testing.assert_allclose(list(targets.values()), clean, atol=0.01)
    np.testing.assert_array_equal(open_domain(tmp_path / "out" / "domain.nc").orog, made_domain().orog)


def test_a_proper_cut_keeps_each_cells_wind(run, clean, prepared):
    part, _ = prepared(cut(run, south_north_stag=slice(4, 17), west_east_stag=slice(6, 19)))
    np.testing.assert_allclose(part[7], clean[1][:, 4:16, 6:18], atol=0.04)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (cut, "west_east_stag has 27 points, but 12 cells need 13"),
        (lambda run: cut(run, south_north_stag=slice(4, 16), west_east_stag=slice(6, 19)), "has 12 points"),
        (lambda run: cut(run, south_north_stag=slice(4, 17), west_east_stag=slice(13)), "beside other cells"),
        (lambda run: run.drop_vars("XLAT_V").isel(south_north=BACKWARDS), "rows are reversed"),
        (lambda run: run.isel(south_north=slice(None, None, 2)), "thinned"),
        (lambda run: run.isel(bottom_top=0, Time=0), "T has the dimensions"),
        (lambda run: at_minutes(run, 30, 90, 150), "between hours, such as 06:30:00"),
        (lambda run: run.isel(Time=slice(0)), "no frame at all"),
    ],
)
def test_what_cannot_be_placed_is_refused_with_its_cause(run, prepared, spoil, cause):
    with pytest.raises(BadInput, match=cause):
        prepared(spoil(run))


def test_the_frame_nearest_the_hour_wins(run, prepared, caplog):
    targets, left_out = prepared(at_minutes(run, 58, 60, 61), at_minutes(run, 70, 80, 110))
    np.testing.assert_allclose(targets[7][0], run.T2[1], atol=0.01)
    assert left_out == {"several_near": [7], "off_the_hour": [8]}
    assert "the nearest was kept" in caplog.text
    assert "3 frames between the hours" in caplog.text


@pytest.mark.parametrize("blank", [np.nan, 0])
@pytest.mark.parametrize("names", [None, ["XLONG", "PB", "P"], ["Q2"]])
def test_an_unfinished_last_frame_is_reported(run, prepared, blank, names):
    run = run.copy(deep=True)
    for name in names or [name for name in run if run[name].dims[0] == "Time" and name != "Times"]:
        run[name][2] = blank
    targets, left_out = prepared(run)
    assert (list(targets), left_out) == ([6, 7], {"not_finite": [8]})


def test_a_restart_supplies_the_frame_that_the_first_run_did_not_finish(run, prepared):
    stopped = run.copy(deep=True)
    stopped["T2"][2] = 0
    targets, _ = prepared(stopped, run.isel(Time=[2]).assign_attrs(SIMULATION_START_DATE="2010-07-05_07:00:00"))
    np.testing.assert_allclose(targets[8][0], run.T2[2], atol=0.01)


def test_flags_and_unfinished_files_are_passed_over_with_a_note(run, prepared, tmp_path, caplog):
    prepared(run.isel(Time=slice(0)), run)
    whole = tmp_path / "wrf" / "wrfout_d01_1"
    with netCDF4.Dataset(whole, "a") as file:
        file["T2"][3] = 0
    for name, content in (("Ready_d01_2010", b""), ("_d01_8", b""), ("_d01_9", whole.read_bytes()[:9000])):
        whole.with_name(f"wrfout{name}").write_bytes(content)
    shutil.copy(__file__, whole.with_suffix(".log"))
    assert list(prepared()[0]) == [6, 7, 8]
    for note in ("1 wrfoutReady", "d01_0: holds no finished", "d01_8: is empty", "d01_9: is cut off", "frame 4 of"):
        assert note in caplog.text
