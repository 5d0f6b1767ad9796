"""Opening the domain that a user names with `--domain`."""

import os
from pathlib import Path

from casper.errors import BadInput
from casper.files.netcdf import open_netcdf
from casper.geo.domain import FORMAT_VERSION, Domain, read_domain
from casper.geo.wrf import wrf_domain

BUILT_IN = Path(__file__).parents[1] / "data" / "domains"
DEFAULT_DOMAIN = "montreal-ottawa"


def built_in_names() -> list[str]:
    return [path.stem for path in sorted(BUILT_IN.glob("*.nc"))]


def is_built_in_or_file(name: str | Path) -> bool:
    return str(name).lower() in built_in_names() or os.path.isfile(name)  # noqa: PTH113 - Path's raises on a long name


def open_domain(name: str | Path) -> Domain:
    """Open a built-in domain, a geo_em or wrfout file, or a file that CASPER wrote."""
    built_in = built_in_names()
    path = BUILT_IN / f"{str(name).lower()}.nc" if str(name).lower() in built_in else Path(name)
    if not is_built_in_or_file(name):
        raise BadInput(f"The domain {str(name)!r} is neither a file nor one of {', '.join(built_in)}.")
    with open_netcdf(path) as file:
        if "casper_format" not in file.ncattrs():
            return wrf_domain(file, path)
        if file.casper_format == "domain" and getattr(file, "format_version", 0) > FORMAT_VERSION:
            raise BadInput(
                f"{path}: has format version {file.format_version}, newer than this release. Upgrade CASPER."
            )
        return read_domain(file, path)
