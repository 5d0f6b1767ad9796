"""Which hours to simulate for fine-tuning, as runs that each start with spin-up."""

from dataclasses import dataclass
from datetime import datetime

from casper.dates import HOUR
from casper.planning.climate import Climate
from casper.reliability.selection import farthest_points


@dataclass(frozen=True)
class Block:
    """One simulation, from `start` to the last of the `hours` that it is run for."""

    start: datetime
    hours: list[datetime]

    @property
    def length_hours(self) -> int:
        return (self.hours[-1] - self.start) // HOUR


def covering_blocks(pool: Climate, count: int, spin_up_hours: int) -> list[Block]:
    """Two hours share a run when running on from one to the other costs no more than a new spin-up."""
    blocks: list[Block] = []
    for hour in sorted(pool.times[farthest_points(pool.points, count)].tolist()):
        start = hour - spin_up_hours * HOUR
        if blocks and start <= blocks[-1].hours[-1]:
            blocks[-1].hours.append(hour)
        else:
            blocks.append(Block(start, [hour]))
    return blocks
