"""What there is to know about a day, a bundle or a domain."""

from pathlib import Path
from typing import Any

from casper.errors import BadInput
from casper.files.netcdf import open_netcdf
from casper.geo.domain import Domain
from casper.geo.landuse import URBAN, WATER
from casper.geo.locate import open_domain
from casper.models.bundle import MANIFEST, PACKAGED, WEIGHTS, Bundle
from casper.models.calibration import Calibration
from casper.models.pooled import Pooled
from casper.output.reader import read_record, verify_checksums
from casper.reliability.climate import MEANINGS
from casper.store.locate import find_bundle


def summarise(what: str) -> dict[str, Any]:
    """Raises `BadInput` if a checksum or a hash does not match."""
    path = Path(what)
    if path.is_dir() and not (path / MANIFEST).exists():
        raise BadInput(f"{what}: is not a bundle. Give a day's file, a bundle or a domain; `casper ls` lists a store.")
    if what in PACKAGED or "://" in what or path.is_dir():
        return _bundle(find_bundle(what))
    if path.is_file():
        with open_netcdf(path) as file:
            kind = getattr(file, "casper_format", "domain")
            if kind not in ("day", "domain"):
                attributes = {name: str(file.getncattr(name)) for name in file.ncattrs() if name != "domain_grid"}
                return {"kind": kind} | attributes
        if kind == "day":
            record = read_record(path)
            verify_checksums(path)
            head = {"kind": "day", "verdict": MEANINGS[record.reliability], "flagged": record.flagged}
            return head | record.model_dump(mode="json")
    return _domain(open_domain(what))


def _bundle(bundle: Bundle) -> dict[str, Any]:
    manifest = bundle.manifest
    low, high = manifest.training_sample.min(axis=0), manifest.training_sample.max(axis=0)
    return {
        "kind": "bundle",
        **manifest.model_dump(mode="json", include={"format_version", "name", "preset", "precision", "parent", "note"}),
        "sha256": bundle.sha256,
        "weights_sha256": manifest.files.get(WEIGHTS),
        "domain": bundle.domain().name,
        "serves": "any domain" if manifest.halo is not None else bundle.domain().grid.label,
        "forcings": ", ".join(manifest.forcings),
        "training_hours": len(manifest.cloud),
        "training_tas_k": f"{low[0]:.1f} to {high[0]:.1f}",
        "training_hurs_percent": f"{low[1]:.0f} to {high[1]:.0f}",
        "reliable_limit": manifest.limit,
        "reliable_limit_origin": manifest.limit_origin,
        **manifest.scores,
        **(_pooled(manifest.pooled) if manifest.pooled else {}),
        **(_calibration(manifest.calibration) if manifest.calibration else {}),
    }


def _pooled(pooled: Pooled) -> dict[str, Any]:
    return {
        "pooled_from": pooled.origin,
        "pooled_cities": ", ".join(city.name for city in pooled.cities),
        "pooled_learned": "; ".join(pooled.in_words()),
        **{f"pooled_{name}": value for name, value in pooled.scores.items()},
    }


def _calibration(calibration: Calibration) -> dict[str, Any]:
    return {
        "calibrated_from": calibration.parent,
        "calibrated_to": calibration.origin,
        "calibration_forcing": calibration.forcing,
        "calibration_learned": "; ".join(calibration.in_words()),
        **{f"calibration_{name}": value for name, value in calibration.scores.items()},
    }


def _domain(domain: Domain) -> dict[str, Any]:
    grid = domain.grid
    return {
        "kind": "domain",
        "name": domain.name,
        "rows": grid.rows,
        "columns": grid.columns,
        "spacing_m": grid.spacing_m[0],
        "projection": grid.projection.proj_string,
        "centre_lat": grid.centre[0],
        "centre_lon": grid.centre[1],
        "lowest_m": float(domain.orog.min()),
        "highest_m": float(domain.orog.max()),
        "urban_share": float((domain.landuse == URBAN).mean()),
        "water_share": float((domain.landuse == WATER).mean()),
        "credit": domain.credit,
    }
