"""The whole of `casper calibrate`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from casper.calibration.evidence import Evidence, gather
from casper.calibration.fit import fit
from casper.calibration.write import write_bundle
from casper.errors import BadInput
from casper.files.atomic import check_replaceable
from casper.geo.domain import Domain
from casper.geo.layers import BUILT
from casper.models.bundle import MANIFEST, PACKAGED, Bundle
from casper.models.calibration import Calibration, Correction
from casper.models.pooled import Pooled
from casper.models.runtime import DEVICES
from casper.run.choice import choose
from casper.sources.locate import open_source


@dataclass(frozen=True)
class Outcome:
    """`calibration` is None if `bundle` is the parent unchanged. `scores` are those of `Calibration.scores`."""

    bundle: Bundle
    parent: str
    calibration: Calibration | Pooled | None
    reason: str
    scores: dict[str, float]
    stations: list[str]
    left_out: list[tuple[str, str]]
    notes: list[str]

    @property
    def learned(self) -> list[str]:
        return self.calibration.in_words() if self.calibration else []

    def lines(self) -> list[str]:
        lines = [f"Left out {name}: {why}." for name, why in self.left_out]
        if self.calibration:
            lines += [f"Calibrated {self.parent} to {self.calibration.origin}.", self.reason]
            lines += [f"  {sentence}" for sentence in self.learned]
            if half_width_k := self.scores.get("half_width_k"):
                lines.append(f"Its 90 % interval is ±{half_width_k:.1f} K on average.")
        else:
            lines += [f"Not calibrated: the bundle is {self.parent}, unchanged.", self.reason]
        return [*lines, "A bundle is a model's folder: give it to --model.", f"Bundle: {self.bundle.folder}"]

    def to_json(self) -> dict[str, Any]:
        return {
            "bundle": str(self.bundle.folder),
            "name": self.bundle.manifest.name,
            "sha256": self.bundle.sha256,
            "parent": self.parent,
            "calibrated": self.calibration is not None,
            "reason": self.reason,
            "learned": self.learned,
            "terms": self.calibration.terms if self.calibration else {},
            "scores": self.scores,
            "stations": self.stations,
            "left_out": [{"name": name, "reason": why} for name, why in self.left_out],
            "notes": self.notes,
        }


def calibrate_model(
    model: str | Path,
    source: str | Path,
    domain: str | Path | Domain | None,
    stations: Sequence[str | Path],
    days: Sequence[date],
    out: Path,
    *,
    device: str = "auto",
    surface_only: bool = False,
    others: Mapping[str, str | Path] | None = None,
) -> Outcome:
    """Fit and write a calibration. It must also beat `others`, each under the name that a message gives it."""
    check_options(out, device)
    choice = choose(model, domain)
    given, area = choice.open(device), choice.domain
    models = {role: choose(name, area).open(device) for role, name in (others or {}).items()}
    if old := given.info.calibration:
        models = {"present calibration": given} | models
    parent = choice.open(device, local=False) if old else given
    evidence = gather(parent, open_source(source), area, stations, days, surface_only, models)
    notes, name = list(evidence.notes), given.info.name
    if old:
        name = old.parent
        notes.append(
            f"{given.info.name} is already calibrated, to {old.origin}. A city's calibrations are not stacked: "
            f"a new one is fitted over {name}, and takes the old one's place only if it beats it."
        )
    found = fit(evidence.pairs, evidence.others)
    calibration = _with_origin(found.correction, name, area, evidence, found.scores) if found.correction else None
    entries = {"name": f"{name[:120]}-calibrated-{area.name}", "calibration": calibration} if calibration else {}
    bundle = write_bundle(out, choice.bundle, entries, [area], evidence.climate_sample, [evidence.forcing])
    used = [site.name for site in evidence.sites]
    return Outcome(bundle, given.info.name, calibration, found.reason, found.scores, used, evidence.left_out, notes)


def check_options(out: Path, device: str, packaged: bool = False) -> None:
    """Refuse wrong options before any work. Unless `packaged`, a model that comes with CASPER is not to be replaced."""
    if device not in DEVICES:
        raise BadInput(f"--device must be one of {', '.join(DEVICES)}, not {device!r}.")
    if not packaged and out.resolve() in (folder.resolve() for folder in PACKAGED.values()):
        raise BadInput(f"{out}: is the starter that comes with CASPER. Choose another --out.")
    check_replaceable(out, MANIFEST)


def _with_origin(
    correction: Correction, parent: str, area: Domain, evidence: Evidence, scores: dict[str, float]
) -> Calibration:
    central, days = evidence.central_site, evidence.pairs.read().days
    return Calibration(
        **dict(correction),
        parent=parent,
        domain=area.name,
        lat=round(central.lat, 2),
        lon=round(central.lon, 2),
        built_is_mapped=BUILT in area.layers,
        forcing=evidence.forcing.name,
        stations=len(evidence.sites),
        station_names=[site.name for site in evidence.sites],
        first=days.min().item(),
        last=days.max().item(),
        scores=scores,
    )
