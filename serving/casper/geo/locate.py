"""From what the user wrote after `--domain` to a domain."""

from pathlib import Path

from casper.errors import BadInput
from casper.files.netcdf import open_netcdf
from casper.geo.domain import FORMAT_VERSION, Domain, read_domain
from casper.geo.wrf import wrf_domain

BUILT_IN = Path(__file__).parents[1] / "data" / "domains"
DEFAULT_DOMAIN = "montreal-ottawa"


def open_domain(name: str | Path) -> Domain:
    """A built-in name, a geo_em or wrfout file, or a file that CASPER wrote."""
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.nc"))}
    path = built_in.get(str(name).lower(), Path(name))
    if not path.is_file():
        raise BadInput(f"The domain {str(name)!r} is neither a file nor one of {', '.join(built_in)}.")
    with open_netcdf(path) as file:
        if "casper_format" not in file.ncattrs():
            return wrf_domain(file, path)
        if file.casper_format == "domain" and getattr(file, "format_version", 0) > FORMAT_VERSION:
            raise BadInput(
                f"{path}: has format version {file.format_version}, newer than this release. Upgrade CASPER."
            )
        return read_domain(file, path)
