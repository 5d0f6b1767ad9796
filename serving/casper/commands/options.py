"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from casper.errors import BadInput

Date = Annotated[str, Option(metavar="YYYY-MM-DD", help="The UTC day.")]
End = Annotated[str | None, Option(metavar="YYYY-MM-DD", help="The last day of a range.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Device = Annotated[str, Option(metavar="auto|cpu|cuda", help="Where the network runs.")]
Model = Annotated[str, Option(metavar="NAME|DIR|s3://", help="starter, baseline, or a bundle.")]
Source = Annotated[
    str, Option(metavar="narr|gfs|era5|PATH|URL", help="The forcing. A PATH holds NetCDF, GRIB or Zarr.")
]
Preset = Annotated[str, Option(metavar="paper|fast", help="The published network, or the small, local one.")]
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


def local_path(text: str) -> Path:
    """A parser for outputs that cannot go to object storage."""
    if "://" in str(text):
        raise BadInput(f"{text}: this command writes to a local path. Give --out, which overrides CASPER_OUT.")
    return Path(text)
