"""A parent's bundle, with a calibration or unchanged."""

import shutil
from pathlib import Path
from typing import Any

from casper.files.atomic import new_folder, sha256_of
from casper.geo.domain import Domain, save_domain
from casper.inputs.regrid import STRIDE
from casper.models.baseline import Baseline
from casper.models.bundle import CITY, DOMAIN, FILES, MANIFEST, Bundle, open_bundle
from casper.models.calibration import Calibration
from casper.models.manifest import Channels, Manifest
from casper.reliability.geography import Geography
from casper.sources.source import Forcing
from casper.variables import Array

_MAX_SAMPLE = 2000


def write_bundle(
    out: Path,
    parent: Bundle | None,
    calibration: Calibration | None,
    domain: Domain,
    climate_sample: Array,
    forcing: Forcing,
) -> Bundle:
    """Write the bundle. With no `calibration`, the parent's is copied byte for byte.

    The baseline (`parent` None) has no training, so its card holds the fit's `domain`, `climate_sample` and `forcing`.
    """
    with new_folder(out, MANIFEST, own=FILES) as folder:
        card: dict[str, Any]
        if parent and (parent.manifest.has_graph or not calibration):
            for name in (*parent.manifest.files, MANIFEST):
                shutil.copyfile(parent.folder / name, folder / name)
            card = parent.manifest.model_dump()
        else:
            save_domain(domain, folder / DOMAIN)
            card = _baseline_card(domain, climate_sample, forcing)
        if calibration:
            save_domain(domain, folder / CITY)
            card |= {"name": f"{calibration.parent[:120]}-calibrated-{domain.name}", "calibration": calibration}
        if calibration or not parent:
            files = {path.name: sha256_of(path) for path in sorted(folder.iterdir()) if path.name != MANIFEST}
            card.pop("format_version", None)
            (folder / MANIFEST).write_text(Manifest.parse(card | {"files": files}, out).model_dump_json())
    return open_bundle(out.resolve())


def _baseline_card(domain: Domain, climate_sample: Array, forcing: Forcing) -> dict[str, Any]:
    return {
        "name": Baseline.info.name,
        "preset": "baseline",
        "network": {},
        "channels": Channels(coarse=[], static=[], fields=[]),
        "normalisation": {},
        "cloud": climate_sample[:: len(climate_sample) // _MAX_SAMPLE + 1].astype(float).round(2).tolist(),
        "geography": Geography.of([domain]),
        "hours": {},
        "forcings": [forcing.name],
        "validated": forcing.origin == "real",
        "precision": "fp32",
        "halo": STRIDE,
        "tolerance": 1e-3,
    }
