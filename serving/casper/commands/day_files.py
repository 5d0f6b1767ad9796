"""The arguments of the commands that read published days."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Days = Annotated[
    list[Path], Argument(metavar="NETCDF|DIR|s3://...", help="Published days of one domain, or where they are kept.")
]
First = Annotated[str | None, Option("--date", metavar="YYYY-MM-DD", help="Only this UTC day, or from it to --end.")]
Stations = Annotated[
    list[str],
    Option(metavar="PATH...", help="Station tables or folders of them, or eccc or ghcnh to fetch the domain's."),
]


def sort_arguments(arguments: list[Path], stations: list[str]) -> tuple[list[Path], list[str | Path]]:
    """The parser gives `--stations` one value and takes the rest of a shell glob for arguments; tell them apart."""
    days = [path for path in arguments if not stations or _holds_days(path)] or arguments[:1]
    return days, [*stations, *(path for path in arguments if path not in days)]


def _holds_days(path: Path) -> bool:
    from casper.files.netcdf import SIGNATURES
    from casper.heat.finding import as_address

    if as_address(path):
        return True
    if path.is_dir():
        return any(path.rglob("casper_*.nc"))
    if path.is_file():
        with path.open("rb") as file:
            if file.read(4) in SIGNATURES:
                return True
    return path.suffix.lower() in (".nc", ".nc4")
