"""The options of a run, checked and opened once for all its days."""

import math
from dataclasses import dataclass
from pathlib import Path

from casper.errors import BadInput
from casper.geo.domain import Domain
from casper.models.bundle import CHANNELS
from casper.models.downscaler import Downscaler
from casper.models.session import DEVICES
from casper.run.choice import choose
from casper.sources.locate import SourceLike, open_source
from casper.sources.source import Source, VariableSet
from casper.store.locate import open_store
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

    @property
    def variable_set(self) -> VariableSet:
        """The `paper` network reads absolute values on every level, so it cannot do without them."""
        needs_levels = self.model.card is not None and self.model.card.preset == "paper"
        return "surface" if self.surface_only and not needs_levels else "column"

    @property
    def needs_context(self) -> bool:
        return self.model.card is not None and self.model.card.channels == CHANNELS


def open_job(
    *,
    model: str | Path | None = "starter",
    domain: str | Path | Domain | None = None,
    source: SourceLike = "narr",
    out: str | Path = "out",
    device: str = "auto",
    on_unreliable: str = "flag",
    limit: float | None = None,
    allow_partial: bool = False,
    force: bool = False,
    surface_only: bool = False,
    promoted: bool = False,
) -> Job:
    """The arguments are those of `casper-serve`. With `promoted`, the models of `out` take part in the choice."""
    for option, value, choices in (("device", device, DEVICES), ("on-unreliable", on_unreliable, POLICIES)):
        if value not in choices:
            raise BadInput(f"--{option} must be one of {', '.join(choices)}, not {value!r}.")
    if limit is not None and not 0 <= limit < math.inf:
        raise BadInput(f"--limit must be a finite distance of 0 or more, not {limit}.")
    store, forcing = open_store(out), open_source(source)
    choice = choose(model, domain, store if promoted else None)
    forcing.check_area(choice.domain.grid)
    return Job(
        choice.domain, choice.open(device), forcing, store, on_unreliable, limit, allow_partial, force, surface_only
    )
