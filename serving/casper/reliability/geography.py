"""The geographic flag, for what the climate distance cannot see."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from casper.files.schema import Strict
from casper.geo.domain import Domain
from casper.geo.landuse import CLASSES

# In the paper, transfer was mild at 0.72 times the training relief and poor at 2.68.
MAX_ELEVATION_RATIO = 1.5
MAX_UNSEEN_SHARE = 0.05
MAX_SPACING_RATIO = 2.0


class Geography(Strict):
    """The terrain and land use of training.

    The spread is the largest standard deviation of height among its domains.
    """

    elevation_spread_m: float = Field(ge=0)
    classes: list[int]
    spacing_m: float = Field(gt=0)

    @classmethod
    def of(cls, domains: Sequence[Domain]) -> "Geography":
        return cls(
            elevation_spread_m=max(float(domain.orog.std()) for domain in domains),
            classes=sorted({int(code) for domain in domains for code in np.unique(domain.landuse)}),
            spacing_m=float(np.mean([domain.grid.spacing_m for domain in domains])),
        )

    def joined(self, other: "Geography") -> "Geography":
        spread_m = max(self.elevation_spread_m, other.elevation_spread_m)
        classes = sorted({*self.classes, *other.classes})
        return Geography(elevation_spread_m=spread_m, classes=classes, spacing_m=other.spacing_m)


@dataclass(frozen=True)
class GeographicGap:
    elevation_ratio: float
    unseen_classes: list[str]
    unseen_share: float
    spacing_ratio: float

    @property
    def reasons(self) -> list[str]:
        """Why the place is flagged; empty if it is not."""
        reasons = []
        if self.elevation_ratio > MAX_ELEVATION_RATIO:
            reasons.append(f"its relief is {self.elevation_ratio:.1f} times that of training")
        if self.unseen_share > MAX_UNSEEN_SHARE:
            reasons.append(f"{self.unseen_share:.0%} of it is unseen land use ({', '.join(self.unseen_classes)})")
        if not 1 / MAX_SPACING_RATIO <= self.spacing_ratio <= MAX_SPACING_RATIO:
            reasons.append(f"its cells are {self.spacing_ratio:.2g} times the size of those in training")
        return reasons


def geographic_gap(domain: Domain, training: Geography) -> GeographicGap:
    own = Geography.of([domain])
    return GeographicGap(
        elevation_ratio=own.elevation_spread_m / max(training.elevation_spread_m, 1.0),
        unseen_classes=[CLASSES[code].name for code in own.classes if code not in training.classes],
        unseen_share=float(np.isin(domain.landuse, training.classes, invert=True).mean()),
        spacing_ratio=own.spacing_m / training.spacing_m,
    )
