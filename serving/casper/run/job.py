"""The options of a run, checked and opened once for all its days."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

from casper.errors import BadInput, CasperError
from casper.geo.domain import NAME_PATTERN, Domain
from casper.geo.locate import DEFAULT_DOMAIN, open_domain
from casper.models.baseline import Baseline
from casper.models.bundle import MANIFEST
from casper.models.downscaler import Downscaler
from casper.models.session import DEVICES, OnnxDownscaler
from casper.sources.locate import open_source
from casper.sources.source import Source
from casper.store.locate import find_bundle, open_store
from casper.store.store import Store

POLICIES = ("flag", "baseline", "fail")


@dataclass(frozen=True)
class Job:
    domain: Domain
    model: Downscaler
    source: Source
    store: Store
    on_unreliable: str = "flag"
    limit: float | None = None
    allow_partial: bool = False
    force: bool = False
    surface_only: bool = False


def open_job(
    *,
    model: str | Path = "starter",
    domain: str | Path | None = None,
    source: str | Path = "narr",
    out: str | Path = "out",
    device: str = "auto",
    on_unreliable: str = "flag",
    limit: float | None = None,
    allow_partial: bool = False,
    force: bool = False,
    surface_only: bool = False,
) -> Job:
    """The arguments are those of `casper-serve`."""
    for option, value, choices in (("device", device, DEVICES), ("on-unreliable", on_unreliable, POLICIES)):
        if value not in choices:
            raise BadInput(f"--{option} must be one of {', '.join(choices)}, not {value!r}.")
    if limit is not None and not 0 <= limit < math.inf:
        raise BadInput(f"--limit must be a finite distance of 0 or more, not {limit}.")
    store, forcing = open_store(out), open_source(source)
    downscaler, area = open_model(model, None if domain is None else find_domain(domain, model), device)
    return Job(area, downscaler, forcing, store, on_unreliable, limit, allow_partial, force, surface_only)


def find_domain(name: str | Path, model: str | Path) -> Domain:
    """A name that is not built in may be that of the model's own domain, so an adapted model needs no file."""
    try:
        return open_domain(name)
    except BadInput:
        if Path(name).exists() or not re.fullmatch(NAME_PATTERN, str(name)) or str(model) in ("starter", "baseline"):
            raise
        bundle = find_bundle(model, str(name))
        # A store picks the bundle by that name; a single bundle must bear it.
        if (own := bundle.domain()).name != name and open_store(model).version(MANIFEST):
            raise
    return replace(own, name=str(name))


def open_model(name: str | Path, domain: Domain | None, device: str = "auto") -> tuple[Downscaler, Domain]:
    """The model, and the domain that it will run on: the given one, the one that it is tied to, or the default."""
    if str(name) == "baseline":
        if device == "cuda":
            raise CasperError("--device cuda was asked for, but the baseline runs on the CPU, not on CUDA.")
        return Baseline(), domain or open_domain(DEFAULT_DOMAIN)
    bundle = find_bundle(name, domain.name if domain else DEFAULT_DOMAIN)
    if bundle.manifest.halo is None:
        own = bundle.domain()
        if domain and domain.grid.label != own.grid.label:
            raise BadInput(
                f"{name}: is tied to the grid of {own.name}, not that of {domain.name}. "
                "`casper export --domain` makes a bundle for another grid."
            )
        domain = domain or own
    return OnnxDownscaler(bundle, device), domain or open_domain(DEFAULT_DOMAIN)
