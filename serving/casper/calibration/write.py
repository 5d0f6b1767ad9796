"""A parent's bundle, with a calibration or unchanged."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from casper.files.atomic import new_folder, sha256_of
from casper.geo.domain import Domain, save_domain
from casper.inputs.column import COARSE
from casper.inputs.regrid import STRIDE
from casper.inputs.static import static_inputs
from casper.models.baseline import Baseline
from casper.models.bundle import CHANNELS, CITY, DOMAIN, FILES, MANIFEST, REFERENCE, Bundle, open_bundle
from casper.models.calibration import Calibration
from casper.models.manifest import Manifest
from casper.reliability.geography import Geography
from casper.variables import Array

_MAX_SAMPLE = 2000


def write_bundle(
    out: Path,
    parent: Bundle | None,
    calibration: Calibration | None,
    domain: Domain,
    climate_sample: Array,
    forcing: str,
) -> Bundle:
    """With no `calibration`, the parent's bundle is copied byte for byte.

    The baseline (`parent` None) has no training, so its card holds the fit's `domain`, `climate_sample` and `forcing`.
    """
    with new_folder(out, MANIFEST, own=FILES) as folder:
        for name in (*parent.manifest.files, MANIFEST) if parent else ():
            shutil.copyfile(parent.folder / name, folder / name)  # type: ignore[union-attr]
        card = parent.manifest.model_dump() if parent else _baseline(folder, domain, climate_sample, forcing)
        if calibration:
            if card["preset"] == "baseline" and parent:
                card = _baseline(folder, domain, climate_sample, forcing)
            save_domain(domain, folder / CITY)
            card |= {"name": f"{calibration.parent[:120]}-calibrated-{domain.name}", "calibration": calibration}
        if calibration or not parent:
            files = {path.name: sha256_of(path) for path in sorted(folder.iterdir()) if path.name != MANIFEST}
            card.pop("format_version", None)
            (folder / MANIFEST).write_text(Manifest.parse(card | {"files": files}, out).model_dump_json())
    return open_bundle(out.resolve())


def _baseline(folder: Path, domain: Domain, climate_sample: Array, forcing: str) -> dict[str, Any]:
    save_domain(domain, folder / DOMAIN)
    # `casper doctor` replays a corner of the domain under a plain ramp of inputs.
    static = static_inputs(domain.crop(slice(0, STRIDE), slice(0, STRIDE)))
    coarse = np.linspace(250, 300, len(COARSE), dtype=np.float32).reshape(1, -1, 1, 1)
    fields = Baseline().predict(coarse, static).fields
    np.savez_compressed(folder / REFERENCE, coarse=coarse, static=static, fields=fields, step=1)
    return {
        "name": Baseline.name,
        "preset": "baseline",
        "network": {},
        "channels": CHANNELS,
        "normalisation": {},
        "cloud": climate_sample[:: len(climate_sample) // _MAX_SAMPLE + 1].astype(float).round(2).tolist(),
        "geography": Geography.of([domain]),
        "hours": {},
        "forcings": [forcing],
        "precision": "fp32",
        "halo": Baseline.halo,
        "tolerance": 1e-3,
    }
