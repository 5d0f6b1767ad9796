"""The options of a run, checked and opened once for all its days."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from casper.dates import utc_days_of
from casper.errors import BadInput
from casper.geo.domain import Domain
from casper.geo.zone import zone_for
from casper.models.baseline import Baseline
from casper.models.downscaler import Downscaler
from casper.models.runtime import DEVICES
from casper.models.sunlit import Sunlit
from casper.models.warmed import Warmed
from casper.output.names import checked_warming, collection_name
from casper.run.choice import choose
from casper.run.tiles import TileRunner
from casper.sources.locate import SourceLike, open_source
from casper.sources.source import Source, VariableSet
from casper.store.locate import open_store
from casper.store.store import Store
from casper.variables import ON_LEVELS, VARIABLES

if TYPE_CHECKING:
    from casper.files.tables.reader import TableSource
    from casper.run.assimilation import StationFeed

POLICIES = ("flag", "baseline", "fail")


@dataclass(frozen=True)
class Job:
    """With no `store`, days are made in memory alone. `days` are the UTC days that it was opened for."""

    domain: Domain
    model: Downscaler
    source: Source
    store: Store | None
    on_unreliable: str = "flag"
    limit: float | None = None
    allow_partial: bool = False
    force: bool = False
    surface_only: bool = False
    stations: "StationFeed | None" = None
    warming_k: float = 0.0
    radiation: bool = False
    days: Sequence[date] = ()
    fallback: Downscaler = field(default_factory=Baseline)
    """What makes a flagged day, if it is to take the model's place."""
    _runners: dict[tuple[bool, bool], TileRunner] = field(default_factory=dict, init=False)

    @property
    def collection(self) -> str:
        """What the store files its days under, in place of the domain's name: a scenario is kept apart from history."""
        return collection_name(self.domain.name, self.warming_k)

    @property
    def runner(self) -> TileRunner:
        return self.runner_of(self.model)

    @property
    def variable_set(self) -> VariableSet:
        return "surface" if self.surface_only and not self.runner.requires.real_levels else "column"

    @property
    def inputs(self) -> tuple[str, ...]:
        """The weather inputs that a day needs."""
        more = self.runner_of(self.fallback).requires.weather if self.on_unreliable == "baseline" else ()
        return self.runner.requires.plus(more).weather

    def runner_of(self, model: Downscaler, sunlit: bool = False) -> TileRunner:
        """Give what runs a model for this job. The runners of its own models are kept, with their static inputs."""
        if model is not self.model and model is not self.fallback:
            return self._new_runner(model, sunlit)
        key = model is self.model, sunlit
        return self._runners.get(key) or self._runners.setdefault(key, self._new_runner(model, sunlit))

    def _new_runner(self, model: Downscaler, sunlit: bool) -> TileRunner:
        model = Warmed(model, self.warming_k) if self.warming_k else model
        model = Sunlit(model) if sunlit else model
        wanted = [name for name in VARIABLES if name in model.outputs and not (self.surface_only and name in ON_LEVELS)]
        return TileRunner(model, self.domain, wanted)


def open_job(
    *,
    model: str | Path | None = "starter",
    domain: str | Path | Domain | None = None,
    source: SourceLike = "narr",
    out: str | Path | None = "out",
    device: str = "auto",
    on_unreliable: str = "flag",
    limit: float | None = None,
    allow_partial: bool = False,
    force: bool = False,
    surface_only: bool = False,
    promoted: bool = False,
    stations: "Sequence[str | TableSource]" = (),
    warming: float = 0.0,
    radiation: bool = False,
    days: Sequence[date] = (),
    local: bool = False,
) -> Job:
    """Open a job with the arguments of `casper-serve`. With `promoted`, a model promoted in `out` may serve.

    With `local`, `days` are local days. The job's own are the UTC days to make, whose `stations` are read at once.
    """
    for option, value, choices in (("device", device, DEVICES), ("on-unreliable", on_unreliable, POLICIES)):
        if value not in choices:
            raise BadInput(f"--{option} must be one of {', '.join(choices)}, not {value!r}.")
    if limit is not None and not 0 <= limit < math.inf:
        raise BadInput(f"--limit must be a finite distance of 0 or more, not {limit}.")
    warming_k = checked_warming(warming)
    store, forcing = None if out is None else open_store(out), open_source(source)
    choice = choose(model, domain, store if promoted else None)
    forcing.check_area(choice.domain.grid)
    options = on_unreliable, limit, allow_partial, force, surface_only
    opened = choice.open(device)
    days = days_to_make(days, choice.domain, local)
    feed = open_stations(stations, choice.domain, days)
    return Job(choice.domain, opened, forcing, store, *options, feed, warming_k, radiation, days)


def days_to_make(days: Sequence[date], domain: Domain, local: bool) -> list[date]:
    """List the UTC days to make: those asked for, or with `local`, those that hold the local days and nights."""
    return utc_days_of(days, zone_for(domain)) if local else list(days)


def open_stations(names: "Sequence[str | TableSource]", domain: Domain, days: Sequence[date]) -> "StationFeed | None":
    """Read the stations to assimilate. A run without any does not wait for their code to load."""
    if not names:
        return None
    from casper.run.assimilation import StationFeed

    return StationFeed(names, domain, days)
