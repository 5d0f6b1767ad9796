import shutil
from datetime import timedelta

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from casper.errors import BadInput
from casper.models.baseline import Baseline
from casper.models.manifest import Channels
from casper.variables import FIELDS, as_variables, unstacked
from casper_training.data.dataset import hold_out, open_dataset
from casper_training.data.frames import list_frames
from casper_training.data.prepare import prepare_dataset
from casper_training.data.samples import Samples, inside_rim, turned
from casper_training.data.wrfout import read_fields
from casper_training.evaluation.evaluate import rmse
from tests.support.made import START, made_domain
from tests.support.wrf import made_wrf


def test_wrf_output_comes_back_as_the_fields_that_made_it(dataset):
    errors = rmse(Baseline(), dataset)
    assert max(errors[name] for name in ("ta", "ua", "va")) < 0.03
    assert errors["hur"] < 0.1
    assert errors["ts"] == pytest.approx(2 * errors["tas"], rel=0.01)
    assert dataset.read(0)[1]["ta"].shape == (10, 18, 22)


def test_real_wrf_winds_are_turned_as_the_files_own_angles_say(reference):
    grid, frames = list_frames(path := reference / "wrf-samples" / "wrfout_tibet_30km_v331_allvars.nc")
    fields = read_fields(frames[1], grid, (slice(None), slice(None)))
    with netCDF4.Dataset(path) as file:
        sin, cos, ps = file["SINALPHA"][0, 0], file["COSALPHA"][0, 0], file["PSFC"][1, 0, 0]
        u, v = file["U"][1, :, 0, :2].mean(1), file["V"][1, :, :2, 0].mean(1)
        pressure = file["P"][1, :, 0, 0] + file["PB"][1, :, 0, 0]
        kelvin = (file["T"][1, :, 0, 0] + 300) * (pressure / 1e5) ** (2 / 7)
    level = -np.log(1e4 + (288 - 100) / 875 * (ps - 1e4))
    for name, column in (("ta7", kelvin), ("ua7", u * cos - v * sin), ("va7", v * cos + u * sin)):
        assert fields[FIELDS.index(name), 0, 0] == pytest.approx(np.interp(level, -np.log(pressure), column), abs=0.02)


def test_hours_that_cannot_be_used_are_reported(wrf, forcing, tmp_path):
    files = sorted(shutil.copytree(wrf, tmp_path / "wrf").iterdir())
    files[4].unlink()
    shutil.copy(files[6], tmp_path / "wrf" / "wrfout_copy")
    with netCDF4.Dataset(files[8], "a") as file:
        file["T"][0, 3, 5, 5] = np.nan
    index = prepare_dataset(tmp_path / "wrf", forcing, tmp_path / "out", spin_up_hours=2)
    hours = {why: [time.hour for time in times] for why, times in index.left_out.items()}
    assert hours == {"spin_up": [6, 7], "missing": [10], "duplicated": [12], "not_finite": [14]}
    assert len(open_dataset(tmp_path / "out")) == 12


def test_two_nests_are_refused_unless_the_static_file_picks_one(wrf, forcing, town, tmp_path):
    shutil.copytree(wrf, tmp_path / "wrf")
    made_wrf(tmp_path / "wrf" / "inner", forcing, made_domain(rows=12), [START + timedelta(hours=6)])
    with pytest.raises(BadInput, match="different grids"):
        prepare_dataset(tmp_path / "wrf", forcing, tmp_path / "out")
    assert not (tmp_path / "out").exists()
    assert len(prepare_dataset(tmp_path / "wrf", forcing, tmp_path / "out", static=town).hours) == 16


def test_a_folder_of_other_things_is_never_replaced_and_a_datasets_notes_survive(wrf, forcing, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(BadInput, match="not ours to replace"):
        prepare_dataset(wrf, forcing, tmp_path)
    prepare_dataset(wrf, forcing, out := tmp_path / "out")
    shutil.copy(tmp_path / "notes.txt", out)
    prepare_dataset(wrf, forcing, out, spin_up_hours=10)
    assert (out / "notes.txt").read_text() == "mine"
    assert len(list(out.glob("hours/*.npz"))) == 6


@given(st.floats(0.05, 0.6), st.integers(0, 50), st.sampled_from(["blocks", "random"]))
def test_held_hours_are_disjoint_and_blocks_are_unbroken(dataset, fraction, seed, how):
    kept, held = hold_out(dataset, fraction, seed, how)
    assert sorted(kept.times + held.times) == dataset.times
    assert len(held) == round(16 * fraction)
    assert how == "random" or held.times[-1] - held.times[0] == timedelta(hours=len(held) - 1)


@given(st.booleans(), st.booleans(), st.booleans(), st.integers(0, 9))
def test_turned_windows_keep_slopes_winds_and_targets_in_step(dataset, flip_x, flip_y, swap, epoch):
    channels = Channels(
        coarse=[*FIELDS, "orog", "ps", "huss", "uas", "vas"],
        static=["orog", "urban", "orog_east", "orog_north"],
        fields=FIELDS,
    )
    sample = turned(Samples([dataset], channels, crop=16)[epoch, 0], channels, flip_x, flip_y, swap)
    coarse, static, target = (part.numpy() for part in sample)
    weather, maps = unstacked(coarse[None], channels.coarse), unstacked(static, channels.static)
    for name, slope in zip(("orog_north", "orog_east"), np.gradient(maps["orog"]), strict=True):
        assert maps[name][1:-1, 1:-1] == pytest.approx(slope[1:-1, 1:-1], abs=0.1)
    baseline = Baseline().on_tile(maps, weather, ["ua", "va"])(weather)
    effect = {
        name: values - inside_rim(baseline[name][0], target)
        for name, values in as_variables(target, FIELDS).items()
        if name in baseline
    }
    assert max(abs(effect["ua"]).max(), abs(effect["va"]).max()) < 0.06
    assert np.array_equal(effect["tas"] > 2, inside_rim(maps["urban"], target) == 1)


def test_each_hour_also_keeps_its_inputs_under_a_poorer_forcing(dataset):
    def flags(degraded):
        hours = (dataset.read(index, degraded=degraded)[0] for index in range(16))
        return np.round(
            [[hour[name][0, 0] for name in ("has_levels", "has_skin", "step_hours", "cell_km")] for hour in hours]
        )

    full, degraded = flags(False), flags(True)
    assert (full == [1, 1, 3, 32]).all()
    assert [sorted(set(values)) for values in degraded.T] == [[0], [0, 1], [1, 3, 6], [12, 32, 50]]
