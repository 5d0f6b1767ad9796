"""Days of versions 1 and 2 are read into the fields of today's record."""

from pathlib import Path

import pytest
import xarray as xr

from casper.geo.locate import open_domain
from casper.output.reader import read_record
from casper.output.record import Record
from casper.run.day import run_day
from casper.run.job import open_job
from tests.compatibility.make_samples import DAY
from tests.support.made import START, made_forcing

HERE = Path(__file__).parent


def stored(**changes):
    with xr.open_dataset(HERE / "v2" / f"{DAY}.nc") as day:
        return Record.from_attributes(day.attrs | changes, "a day")


@pytest.fixture(params=["v1", "v2"])
def samples(request):
    return HERE / request.param


def test_an_older_day_gives_the_fields_of_the_same_day_made_now(samples, tmp_path):
    place = {"model": samples / "store", "domain": samples / "domain.nc", "out": tmp_path / "out"}
    source = made_forcing(tmp_path / "forcing", domain=open_domain(place["domain"]))
    now, then = run_day(open_job(source=source, **place), START.date()).record, read_record(samples / f"{DAY}.nc")
    told = {"forcing_origin": "stand-in", "forcing_credit": "", "model_validated": False, "calibration_parent": None}
    assert now.format_version == 3 and then.model_dump(include=set(told)) == now.model_dump(include=set(told)) == told


def test_an_older_day_keeps_its_comment_whole(samples):
    record = read_record(samples / f"{DAY}.nc")
    with xr.open_dataset(samples / f"{DAY}.nc") as day:
        assert record.comment == " ".join(record.caveats) == day.comment


def test_what_an_older_day_does_not_tell_is_unknown(samples):
    record = read_record(samples / f"{DAY}.nc")
    assert (record.context_hours_before, record.forcing_levels_hpa, record.domain_fingerprint) == (None, None, None)


def test_an_older_day_of_real_forcing_is_final_and_counts_as_having_its_context():
    old = stored(forcing="narr")
    assert old.is_final and not old.model_copy(update={"context_hours_before": 24}).replaces(old)


@pytest.mark.parametrize(
    ("forcing", "origin", "credited"),
    [
        ("era5", "real", True),
        ("gfs", "real", False),
        ("era5-stand-in", "stand-in", False),
        ("stand-in", "stand-in", False),
    ],
)
def test_an_older_days_origin_and_credit_follow_from_the_name_of_its_forcing(forcing, origin, credited):
    record = stored(forcing=forcing)
    assert (record.forcing_origin, "Copernicus" in record.forcing_credit) == (origin, credited)


def test_an_older_days_calibration_is_read_from_its_comment():
    record = stored(
        comment="The forcing is synthetic: this is not real weather. tas is starter calibrated to 12 stations in "
        "old-town, from 2010-07-01 to 2010-07-09; tas_uncertainty is against those. The calibration holds the errors "
        "of another forcing (era5), not synthetic."
    )
    told = record.calibration_parent, record.calibration_stations, record.calibration_domain, record.calibration_forcing
    assert told == ("starter", 12, "old-town", "era5") and record.calibration_in_domain and record.was_fitted_on
