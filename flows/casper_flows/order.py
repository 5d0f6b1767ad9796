"""What a flow was asked to make, in a form that can travel to another process."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from casper.errors import BadInput
from casper.geo.domain import Domain
from casper.geo.locate import open_domain
from casper.models.bundle import DOMAIN
from casper.run.job import Job, open_job
from casper.store.listing import domain_name
from casper.store.locate import open_store
from casper.store.promotion import promoted_bundle
from casper.store.store import Store

Device = Literal["auto", "cpu", "cuda"]
Policy = Literal["flag", "baseline", "fail"]


@dataclass(frozen=True)
class Order:
    """The options of `casper-serve`. Without `model`, the one promoted in `out` serves, or else the starter."""

    domain: str
    source: str
    out: str
    model: str | None
    device: Device
    on_unreliable: Policy
    limit: float | None
    force: bool = False

    def job(self) -> Job:
        area, file = self._area()
        job = open_job(
            model=self.model or model_in_use(open_store(self.out), area.name),
            domain=file,
            source=self.source,
            out=self.out,
            device=self.device,
            on_unreliable=self.on_unreliable,
            limit=self.limit,
            force=self.force,
        )
        return replace(job, domain=area)

    def area(self) -> Domain:
        return self._area()[0]

    def _area(self) -> tuple[Domain, str | Path]:
        """A name that is not built in takes the grid of its promoted model, so a container needs no file for it."""
        try:
            return open_domain(self.domain), self.domain
        except BadInput as unknown:
            if "/" in self.domain or not (bundle := promoted_bundle(open_store(self.out), domain_name(self.domain))):
                raise unknown from None
        return replace(bundle.domain(), name=domain_name(self.domain)), bundle.folder / DOMAIN


def model_in_use(store: Store, domain: str) -> str | Path:
    return bundle.folder if (bundle := promoted_bundle(store, domain)) else "starter"
