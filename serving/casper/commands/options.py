"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from casper.errors import BadInput

Date = Annotated[str, Option(metavar="YYYY-MM-DD", help="The UTC day.")]
End = Annotated[str | None, Option(metavar="YYYY-MM-DD", help="The last day of a range.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Device = Annotated[str, Option(metavar="auto|cpu|cuda", help="Where the network runs.")]
Model = Annotated[
    str, Option(metavar="NAME|DIR|s3://", help="starter, starter-wrf, starter-unet, baseline, or a bundle.")
]
Source = Annotated[
    str, Option(metavar="narr|gfs|era5|PATH|URL", help="The forcing. A PATH holds NetCDF, GRIB or Zarr.")
]
Preset = Annotated[
    str, Option(metavar="paper|unet|fast", help="The published U-Net, ours on departures, or the small network.")
]
Epochs = Annotated[int | None, Option(min=1, metavar="N", help="At most this many epochs.")]
Seed = Annotated[int | None, Option(min=0, metavar="N", help="The seed of every random choice.")]
Domain = Annotated[
    str | None,
    Option(
        metavar="CITY|LAT,LON|FILE",
        help='Any city, as Paris or "London, CA", whose maps are fetched once. '
        "Or montreal-ottawa (the default), montreal, toronto, vancouver, calgary, "
        "a geo_em or wrfout file, or a file from `casper domain`.",
    ),
]

Days = Annotated[
    list[Path], Argument(metavar="NETCDF|DIR|s3://...", help="Published days of one domain, or where they are kept.")
]
First = Annotated[str | None, Option("--date", metavar="YYYY-MM-DD", help="Only this UTC day, or from it to --end.")]
Local = Annotated[
    bool, Option("--local", help="The dates are local days, each whole and with its night, and not UTC days.")
]
Stations = Annotated[
    list[str],
    Option(metavar="PATH...", help="Station tables or folders of them, or eccc or ghcnh to fetch the domain's."),
]


def local_path(text: str) -> Path:
    """Parse the path of an output that cannot go to object storage."""
    if "://" in str(text):
        raise BadInput(f"{text}: this command writes to a local path. Give --out, which overrides CASPER_OUT.")
    return Path(text)


def sort_arguments(arguments: list[Path], stations: list[str]) -> tuple[list[Path], list[str | Path]]:
    """Tell days from station tables: the parser takes all but the first of a glob after `--stations` for days."""
    days = [path for path in arguments if not stations or _holds_days(path)] or arguments[:1]
    return days, [*stations, *(path for path in arguments if path not in days)]


def _holds_days(path: Path) -> bool:
    from casper.days.finding import as_address
    from casper.files.netcdf import SIGNATURES

    if as_address(path):
        return True
    if path.is_dir():
        return any(path.rglob("casper_*.nc"))
    if path.is_file():
        with path.open("rb") as file:
            if file.read(4) in SIGNATURES:
                return True
    return path.suffix.lower() in (".nc", ".nc4")
