"""`regional-finetune` with a WRF run, against a real server. The forcing and the simulation are synthetic."""

from datetime import timedelta

import netCDF4
import numpy as np
from safetensors.numpy import load_file

from casper.models.bundle import STARTER, WEIGHTS
from casper.store.days import stored_record
from casper.store.locate import find_bundle, open_store
from casper.store.promotion import promote, read_pointer
from casper_flows.finetune import regional_finetune
from tests.support.in_process import casper_ok
from tests.support.made import START, made_domain
from tests.support.stored import DAY, named_bundle, serve
from tests.support.wrf import made_wrf


def add_weather_aloft(path, chance):
    """Noise that no model can predict. Without it, the baseline is the truth aloft and cannot be beaten."""
    with netCDF4.Dataset(path, "r+") as file:
        for name in ("T", "U", "V"):
            file[name][:] += chance.normal(size=file[name].shape)


def test_a_good_model_is_promoted_a_worse_one_is_not_and_rolling_back_works(server, s3, town, forcing, tmp_path):
    store, hours = open_store(s3), [START + timedelta(hours=hour) for hour in range(0, 48, 3)]
    chance = np.random.default_rng(0)
    for path in sorted(made_wrf(tmp_path / "wrf", forcing, made_domain(), hours).iterdir()):
        add_weather_aloft(path, chance)
        store.put(f"wrf/{path.name}", path, None)
    promote(store, "town", first := named_bundle(tmp_path, "first"))
    options = {"domain": "town", "source": str(forcing), "out": s3, "samples": 8}

    state = regional_finetune(f"{s3}/wrf", epochs=6, **options, return_state=True)
    assert state.name == "Promoted", state.message
    adapted = find_bundle(s3, "town")
    assert adapted.sha256 != first.sha256
    served = casper_ok("serve", "--date", DAY, "--domain", town, "--source", forcing, "--model", s3, "--out", s3)
    assert stored_record(store, "town", DAY).model_sha256 == adapted.sha256, served.stdout
    before, after = load_file(STARTER / WEIGHTS), load_file(adapted.folder / WEIGHTS)
    unchanged = {name for name in before if before[name].tobytes() == after[name].tobytes()}
    assert set() < {name for name in before if "encoder" in name} <= unchanged < set(before)
    (row,) = [line for line in server.artifacts()["finetune-town"].splitlines() if line.startswith("| tas ")]
    baseline, old, new = map(float, row.split("|")[2:5])
    assert new < min(baseline, old)

    assert (
        regional_finetune(str(tmp_path / "wrf"), epochs=1, **options | {"samples": 1}, return_state=True).name
        == "NotPromoted"
    )
    assert "not promoted" in server.artifacts()["finetune-town"]
    assert [change.sha256 for change in read_pointer(store, "town").history] == [first.sha256, adapted.sha256]
    assert [event["event"] for event in server.events()] == ["casper.model.promoted"]

    casper_ok("models", "rollback", "--store", s3, "--domain", "town")
    assert serve(town, forcing, s3, model=s3, force=True).record.model_sha256 == first.sha256
