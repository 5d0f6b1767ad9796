"""The evidence of the experiment: one pair for each model and each period that it never saw."""

from pathlib import Path

from pydantic import Field

from casper.errors import BadInput
from casper.files.schema import Strict
from casper.files.tables.cells import is_blank, number
from casper.files.tables.reader import MAX_BYTES, parse_table
from casper.files.text import read_text
from casper.variables import PREDICTED


class Pair(Strict):
    """`volume` is the amount of training data, in any one unit. `rmse` and `baseline` are by variable."""

    model: str = ""
    period: str
    distance: float = Field(ge=0)
    rmse: dict[str, float]
    baseline: dict[str, float] = Field(default_factory=dict)
    volume: float | None = None
    circulation: float | None = None
    alternatives: dict[str, float] = Field(default_factory=dict)


_COLUMNS = {
    "period": ("period", "month", "case", "target"),
    "distance": ("distance", "d", "climate distance"),
    "tas": ("rmse", "error", "rmse tas", "tas", "rmse k"),
    **{name: (f"rmse {name}", name) for name in PREDICTED[1:]},
    "baseline": ("baseline", "baseline rmse", "baseline tas"),
    "volume": ("volume", "budget", "hours", "months"),
    "circulation": ("circulation", "circulation distance"),
    "model": ("model", "configuration"),
}


def read_pairs(path: Path) -> list[Pair]:
    """A CSV from any downscaler. It needs the columns period, distance and rmse."""
    table = parse_table(read_text(path, MAX_BYTES), path, _COLUMNS, [["period"], ["distance"], ["tas"]])
    numeric = [name for name in table.headings if name not in ("period", "model")]
    used = [name for name in numeric if not all(is_blank(row[name]) for row in table.rows.values())]
    if not {"distance", "tas"} <= set(used):
        raise BadInput(f"{path}: has no distances or no errors under its header.")
    pairs = []
    for line, row in table.rows.items():
        values = {name: table.parsed(line, name, _not_negative) for name in used}
        rmse = {name: values.pop(name) for name in PREDICTED if name in values}
        baseline = {"tas": values.pop("baseline")} if "baseline" in values else {}
        pairs.append(
            Pair.model_validate(
                values | {"period": row["period"], "model": row.get("model", ""), "rmse": rmse, "baseline": baseline}
            )
        )
    return pairs


def _not_negative(text: str) -> float:
    if (value := number(text)) < 0:
        raise ValueError("is negative")
    return value
