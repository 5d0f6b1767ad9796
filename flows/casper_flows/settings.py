"""What a flow was asked to make, in a form that can travel to another process."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Literal

from casper.geo.domain import Domain
from casper.output.names import checked_warming, collection_name
from casper.run.assimilation import StationFeed
from casper.run.choice import find_domain
from casper.run.job import Job, open_job
from casper.sources.source import VariableSet
from casper.store.locate import open_store

Device = Literal["auto", "cpu", "cuda"]
Policy = Literal["flag", "baseline", "fail"]
Stations = list[str] | str | None


@dataclass(frozen=True)
class RunSettings:
    """The options of `casper-serve`. Without `model`, the one promoted in `out` serves, or else the starter."""

    domain: str
    source: str
    out: str
    model: str | None
    device: Device
    on_unreliable: Policy
    limit: float | None
    force: bool = False
    surface_only: bool = False
    stations: StationFeed | None = None
    warming: float = 0.0
    radiation: bool = False

    @property
    def options(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "stations"}

    def assimilating(self, stations: Stations, days: Sequence[date]) -> "RunSettings":
        """Read the stations, once for all the days of a run."""
        if not stations:
            return self
        names = [stations] if isinstance(stations, str) else stations
        return replace(self, stations=StationFeed(names, self.area(), days))

    @property
    def variable_set(self) -> VariableSet:
        return "surface" if self.surface_only else "column"

    def job(self) -> Job:
        return replace(open_job(**self.options, promoted=True), stations=self.stations)

    def collection(self, area: Domain) -> str:
        """Name the run's days, in its artifacts and events too, so that a scenario is never taken for history."""
        return collection_name(area.name, checked_warming(self.warming))

    def area(self) -> Domain:
        return find_domain(self.domain, self.model, open_store(self.out))
