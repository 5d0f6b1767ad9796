"""Calibrating a candidate for promotion, from stations that may be on S3."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from casper.calibration.job import Outcome, calibrate_model
from casper.geo.domain import Domain
from casper.geo.locate import is_built_in_or_file
from casper.models.bundle import open_bundle
from casper.models.calibration import Calibration
from casper.run.choice import find_domain
from casper.store.inputs import local_copy
from casper.store.locate import open_store
from casper.store.store import Store


def calibrate_region(
    parent: str | Path,
    current: str | Path,
    source: str,
    domain: str,
    out: str,
    stations: Sequence[str],
    days: Sequence[date],
    work: Path,
    adapted: Path | None = None,
) -> Outcome:
    """Calibrate `parent`, if that also beats `current` and the baseline. `adapted` is a bundle made from a WRF run."""
    area = _domain(domain, parent, open_store(out), adapted)
    tables = [local_copy(name, work / f"stations-{index}") for index, name in enumerate(stations)]
    others = {"model in use": current, "baseline": "baseline"}
    return calibrate_model(parent, source, area, tables, days, work / "calibrated", others=others)


def calibration_of(bundle: str | Path) -> Calibration | None:
    return open_bundle(bundle).manifest.calibration


def _domain(name: str, parent: str | Path, store: Store, adapted: Path | None) -> Domain:
    """Find the domain. With a WRF run, a plain name is that of its grid, though a town somewhere may bear it too."""
    if adapted:
        bundle = open_bundle(adapted)
        if bundle.manifest.halo is None or not is_built_in_or_file(name):
            return bundle.domain()
    return find_domain(name, parent, store)
