"""A parent's bundle, with a calibration or unchanged."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from casper.files.atomic import new_folder, sha256_of
from casper.geo.domain import Domain, save_domain
from casper.inputs.regrid import STRIDE
from casper.models.baseline import Baseline
from casper.models.bundle import CITY, DOMAIN, FILES, MANIFEST, Bundle, open_bundle
from casper.models.manifest import Channels, Manifest
from casper.reliability.geography import Geography
from casper.sources.source import Forcing
from casper.variables import Array

_MAX_SAMPLE = 2000


def write_bundle(
    out: Path,
    parent: Bundle | None,
    entries: Mapping[str, Any],
    domains: Sequence[Domain],
    climate_sample: Array,
    forcings: Sequence[Forcing],
) -> Bundle:
    """Write the parent's bundle with some `entries` of its manifest changed. With none, it is copied byte for byte.

    The baseline (`parent` None) has no training, so it takes the fit's `domains`, `climate_sample` and `forcings`.
    """
    with new_folder(out, MANIFEST, own=FILES) as folder:
        card = parent.manifest.model_dump() if parent else {}
        if parent and (parent.manifest.has_graph or not entries):
            for name in (*parent.manifest.files, MANIFEST):
                shutil.copyfile(parent.folder / name, folder / name)
        else:
            save_domain(domains[0], folder / DOMAIN)
            card |= _baseline_card(domains, climate_sample, forcings)
        if entries or not parent:
            (folder / CITY).unlink(missing_ok=True)
            if entries.get("calibration"):
                save_domain(domains[0], folder / CITY)
            files = {path.name: sha256_of(path) for path in sorted(folder.iterdir()) if path.name != MANIFEST}
            card.pop("format_version", None)
            (folder / MANIFEST).write_text(Manifest.parse({**card, **entries, "files": files}, out).model_dump_json())
    return open_bundle(out.resolve())


def _baseline_card(domains: Sequence[Domain], climate_sample: Array, forcings: Sequence[Forcing]) -> dict[str, Any]:
    return {
        "name": Baseline.info.name,
        "preset": "baseline",
        "network": {},
        "channels": Channels(coarse=[], static=[], fields=[]),
        "normalisation": {},
        "cloud": climate_sample[:: len(climate_sample) // _MAX_SAMPLE + 1].astype(float).round(2).tolist(),
        "geography": Geography.of(domains),
        "hours": {},
        "forcings": sorted({forcing.name for forcing in forcings}),
        "validated": all(forcing.origin == "real" for forcing in forcings),
        "precision": "fp32",
        "halo": STRIDE,
        "tolerance": 1e-3,
    }
