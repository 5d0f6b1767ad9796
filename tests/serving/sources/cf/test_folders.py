"""Sets of files: overlaps, ERA5T, gaps, strays, archives and mixed kinds. The weather is synthetic."""

import gzip
import io
import shutil
import tarfile
import tracemalloc
import zipfile
from datetime import date

import numpy as np
import pytest
import xarray as xr

from casper.dates import HOUR
from casper.errors import BadInput, NotAvailable
from casper.inputs.column import read_day
from casper.sources.locate import open_source
from tests.support.era5_files import hours, old_form, save, true_tas, weather, write_grib
from tests.support.made import made_domain
from tests.support.stored import serve

TOWN, DAY, TIMES = made_domain(), date(2010, 7, 5), hours()


def read(path, times=TIMES, variable_set="surface"):
    return open_source(path).read(times, TOWN.grid, variable_set)


def emptied(dataset, steps):
    return dataset.where(~dataset.valid_time.isin(dataset.valid_time[steps]))


def errors_k(window):
    return (window.fields["tas"] - true_tas(window.times, *window.grid.lat_lon())).mean(axis=(1, 2)).round(2).tolist()


def test_final_hours_beat_era5t_in_whichever_file(tmp_path):
    early, final = weather(hours(4), mean_k=296, expver="0005")[0], weather(hours(2))[0]
    both = xr.concat([early, final.reindex_like(early)], "version", coords="minimal", compat="override")
    old = old_form(both).rename(version="expver").assign_coords(expver=np.array([5, 1], "i4"))
    mixed = xr.concat([final, early.isel(valid_time=[2, 3])], "valid_time")
    for name, files in {"a": [early, final], "b": [final, early], "old": [old], "mixed": [mixed]}.items():
        folder = save(tmp_path / name, *files)
        assert errors_k(read(folder, hours(4))) == [0, 0, 1, 1]
        assert [read(folder, hours(count)).forcing.preliminary for count in (2, 3)] == [False, True]


def test_a_published_era5t_day_gives_way_to_the_final_and_not_the_reverse(tmp_path, town):
    early, final = save(tmp_path / "early", *weather(expver="0005")), save(tmp_path / "final", *weather())
    made = [serve(town, source, tmp_path / "out", model="baseline") for source in (early, final, early)]
    assert [outcome.status for outcome in made] == ["written", "replaced", "skipped"]
    assert [outcome.record.forcing_status for outcome in made] == ["preliminary", None, None]


def test_overlapping_downloads_must_agree(tmp_path):
    save(tmp_path, old_form(weather(TIMES[:15])[0]), weather(TIMES[10:])[0])
    assert errors_k(read(tmp_path)) == [0] * 25
    with pytest.raises(BadInput, match=r"other\.nc give different values of 2 m temperature for 2010-07-05 00:00"):
        read(save(tmp_path, other=weather(mean_k=296)[0]))


def test_the_finest_grid_that_covers_the_domain_serves(tmp_path):
    coarse = weather(lat=np.arange(44, 48), lon=np.arange(-76, -71), mean_k=299)[0]
    elsewhere = weather(lat=np.arange(10, 11, 0.125), lon=np.arange(5, 6, 0.125))[0]
    window = read(save(tmp_path, coarse, elsewhere, weather()[0]))
    assert errors_k(window) == [0] * 25 and "several grids" in " ".join(window.forcing.notes)


def test_levels_may_have_another_box_or_spacing(tmp_path):
    ground, upper = weather()
    whole = read(save(tmp_path / "whole", ground, upper), variable_set="column")
    small = read(save(tmp_path / "box", ground, upper.sel(latitude=slice(45.75, 45.25))), variable_set="column")
    np.testing.assert_equal(small.fields["ta"], whole.fields["ta"][..., 1:4, :])
    coarse = read(save(tmp_path / "coarse", ground, upper.thin(latitude=2, longitude=2)), variable_set="column")
    np.testing.assert_allclose(coarse.fields["ta"][:5], whole.fields["ta"][:5], atol=0.02)
    assert "interpolated" in " ".join(coarse.forcing.notes)


def test_bad_or_partial_levels_never_spoil_the_surface(tmp_path):
    ground, upper = weather()
    assert "ta" in read(save(tmp_path / "good", ground, upper)).fields
    for name, levels in {"bad": upper.assign(t=upper.t * 9), "partial": upper.isel(valid_time=[0])}.items():
        window = read(save(tmp_path / name, ground, levels))
        assert "ta" not in window.fields and errors_k(window) == [0] * 25


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda upper: upper.drop_vars("q"), "has no humidity on pressure levels"),
        (lambda upper: upper.drop_vars(["t", "q", "u", "v"]), "has no fields on pressure levels"),
        (lambda upper: upper.sel(pressure_level=slice(1000, 700)), "700"),
    ],
)
def test_levels_that_fall_short_name_the_way_out(tmp_path, change, message):
    ground, upper = weather()
    with pytest.raises(BadInput, match=f"{message}.*--surface-only"):
        read_day(open_source(save(tmp_path, ground, change(upper))), DAY, TOWN)


def test_a_surface_field_with_gaps_is_left_out_with_a_note(tmp_path):
    ground = weather()[0]
    empty = ground.drop_vars("d2m").assign(skt=ground.skt * np.nan)
    window = read(save(tmp_path, empty, ground[["d2m"]].isel(valid_time=slice(9))))
    assert not {"hurs", "ts"} & set(window.fields)
    assert "dew point lacks some of the hours" in " ".join(window.forcing.notes) and "temperature is empty" in " ".join(
        window.forcing.notes
    )


@pytest.mark.parametrize("empty", [[7, 8], [3], [27]])
def test_an_empty_hour_is_bridged_as_a_missing_one_is(tmp_path, empty):
    """The day runs from step 3 to step 27, so the last two cases are bridged from hours outside it."""
    whole = weather(hours(31, start=TIMES[0] - 3 * HOUR))
    holed = save(tmp_path / "holed", *(emptied(one, empty) for one in whole))
    others = (one.drop_isel(valid_time=empty).drop_vars("expver") for one in whole)
    filled = save(tmp_path / "filled", *(one.interp(valid_time=whole[0].valid_time.values) for one in others))
    window, expected = read(holed, variable_set="column"), read(filled, variable_set="column")
    assert window.fields.keys() == expected.fields.keys()
    for name, values in expected.fields.items():
        np.testing.assert_allclose(window.fields[name], values, rtol=1e-5, err_msg=name)
    assert f"first at {TIMES[empty[0] - 3]:%Y-%m-%d %H:%M} UTC, and is interpolated" in " ".join(window.forcing.notes)


def test_empty_hours_that_would_be_a_hole_if_missing_are_refused(tmp_path):
    ground = weather()[0]
    ground.t2m[7:10] = np.nan
    with pytest.raises(BadInput, match="fill values for tas at 2010-07-05 07:00"):
        read(save(tmp_path, ground))


@pytest.mark.parametrize("lose", [lambda one, at: one.drop_isel(valid_time=at), emptied])
@pytest.mark.parametrize(("lost", "bridged"), [([9], True), ([24], True), (range(4, 9), True), (range(4, 10), False)])
def test_a_surface_field_is_bridged_over_six_hours_at_most(tmp_path, lose, lost, bridged):
    ground = weather(hours(26))[0]
    skin = xr.zeros_like(ground.skt) + 290 + np.arange(26, dtype="f4")[:, None, None]
    window = read(save(tmp_path, ground[["t2m"]], lose(skin.assign_attrs(units="K").to_dataset(), list(lost))))
    assert ("ts" in window.fields) == bridged == ("not used" not in " ".join(window.forcing.notes))
    if bridged:
        np.testing.assert_allclose(window.fields["ts"][:, 0, 0], 290 + np.arange(25), atol=1e-4)
        assert "skin temperature is missing at some times" in " ".join(window.forcing.notes)


def test_times_that_were_never_written_are_passed_over(tmp_path):
    ground = weather(hours(40))[0]
    save(tmp_path, old_form(ground.where(ground.valid_time <= ground.valid_time[24])))
    assert open_source(tmp_path).newest("surface") == TIMES[-1]
    assert "last 15 times" in " ".join(read(tmp_path).forcing.notes)


def test_strays_and_our_own_output_are_passed_over(tmp_path, town):
    save(tmp_path, *weather(), daily=weather(hours(3, 24), mean_k=280)[0])
    shutil.copy(town, tmp_path)
    (tmp_path / "README.txt").write_text("From the CDS")
    (tmp_path / "next.nc.part").write_bytes(b"\x89HDF")
    serve(town, tmp_path, tmp_path / "out", model="baseline")
    window = read(tmp_path)
    assert errors_k(window) == [0] * 25 and "daily.nc was passed over" in " ".join(window.forcing.notes)


@pytest.mark.parametrize("form", [old_form, lambda dataset: dataset])
def test_a_cut_file_is_named_and_is_no_reason_to_wait(tmp_path, form):
    save(tmp_path, weather()[0], later=form(weather(hours(49))[0]))
    assert open_source(tmp_path).newest("surface") == hours(49)[-1]
    with pytest.raises(NotAvailable):
        read_day(open_source(tmp_path), date(2010, 7, 9), TOWN, variable_set="surface")
    (tmp_path / "later.nc").write_bytes((tmp_path / "later.nc").read_bytes()[:-5000])
    assert "later.nc is damaged" in " ".join(read(tmp_path).forcing.notes)
    with pytest.raises(BadInput, match=r"later\.nc: is cut off"):
        read_day(open_source(tmp_path), date(2010, 7, 6), TOWN, variable_set="surface")


def test_only_the_window_of_a_large_file_is_loaded(tmp_path):
    ground = weather(hours(1), np.arange(20, 70, 0.25), np.arange(-100, -50, 0.25))[0][["t2m"]].drop_vars("expver")
    large = ground.isel(valid_time=[0] * 200).assign_coords(valid_time=hours(200))
    read(save(tmp_path / "warm-up", ground), hours(1))
    save(tmp_path / "large", large)
    tracemalloc.start()
    read(tmp_path / "large", hours(200))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < large.nbytes / 10


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
@pytest.mark.parametrize("name", ["download.nc", "download.grib"])
def test_an_archive_is_read_under_any_name(tmp_path, kind, name):
    (files := tmp_path / "files").mkdir()
    save(files, *weather(TIMES[:2])) if name.endswith("nc") else write_grib(files / "data.grib", *weather(TIMES[:2]))
    shutil.move(shutil.make_archive(tmp_path / "made", kind, files), tmp_path / name)
    np.testing.assert_equal(read(tmp_path / name, TIMES[:2], "column").fields, read(files, TIMES[:2], "column").fields)


def test_a_gzipped_file_is_read_and_again_when_it_changes(tmp_path):
    for mean_k in (295, 296):
        content = (save(tmp_path, plain=weather(mean_k=mean_k)[0]) / "plain.nc").read_bytes()
        (tmp_path / "era5.nc.gz").write_bytes(gzip.compress(content))
        assert errors_k(read(tmp_path / "era5.nc.gz")) == [mean_k - 295] * 25


def test_an_archive_writes_only_inside_its_own_folder(tmp_path, cache):
    content = (save(tmp_path / "files", plain=weather()[0]) / "plain.nc").read_bytes()
    with tarfile.open(tmp_path / "odd.tar", "w") as tar:
        for name in ("../../../up.nc", str(tmp_path / "absolute.nc")):
            (member := tarfile.TarInfo(name)).size = len(content)
            tar.addfile(member, io.BytesIO(content))
        (link := tarfile.TarInfo("link.nc")).type, link.linkname = tarfile.SYMTYPE, str(tmp_path)
        tar.addfile(link)
    assert errors_k(read(tmp_path / "odd.tar")) == [0] * 25
    assert not (tmp_path / "absolute.nc").exists()
    assert ["odd.tar" in path.parts for path in cache.rglob("*.nc")] == [True, True]


def test_an_archive_that_is_cut_or_too_large_is_refused_and_leaves_nothing(tmp_path, cache, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "download.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.nc", bytes(2_000_000))
    monkeypatch.setenv("CASPER_SOURCES_CACHE_GB", "0.001")
    with pytest.raises(BadInput, match=r"unpacks to more than 0\.001 GB"):
        open_source(path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(BadInput, match="archive that is cut off"):
        open_source(path)
    assert not list(cache.glob("*/*"))


def test_two_models_are_not_mixed_and_the_other_kind_is_named(tmp_path, files):
    ground, upper = weather(hours(9, 3))
    write_grib(
        save(tmp_path / "mixed", ground.assign_attrs(source="IFS")) / "levels.grib",
        ground.drop_vars(list(ground)),
        upper,
    )
    assert "levels.grib were passed over" in " ".join(read(tmp_path / "mixed", hours(9, 3)).forcing.notes)
    with pytest.raises(BadInput, match=r"no fields on pressure levels \(GRIB files such as levels\.grib"):
        read_day(open_source(tmp_path / "mixed"), DAY, TOWN)
    forcing = read(save(files, era5=ground), hours(9, 3)).forcing
    assert forcing.name == "synthetic" and "era5.nc were passed over" in " ".join(forcing.notes)
    assert read(save(tmp_path / "named", ground, land=ground[["lsm"]]), hours(9, 3)).forcing.name == "era5"
