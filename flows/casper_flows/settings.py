"""What a flow was asked to make, in a form that can travel to another process."""

from dataclasses import asdict, dataclass
from typing import Literal

from casper.geo.domain import Domain
from casper.run.choice import find_domain
from casper.run.job import Job, open_job
from casper.sources.source import VariableSet
from casper.store.locate import open_store

Device = Literal["auto", "cpu", "cuda"]
Policy = Literal["flag", "baseline", "fail"]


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

    @property
    def variable_set(self) -> VariableSet:
        return "surface" if self.surface_only else "column"

    def job(self) -> Job:
        return open_job(**asdict(self), promoted=True)

    def area(self) -> Domain:
        return find_domain(self.domain, self.model, open_store(self.out))
