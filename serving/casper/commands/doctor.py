"""`casper doctor`."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from casper.commands import options
from casper.console import print_json
from casper.errors import CasperError


def doctor(
    model: options.Model = "starter",
    domain: options.Domain = None,
    device: options.Device = "auto",
    source: Annotated[str | None, Option(metavar="narr|gfs|era5|PATH|URL", help="Also check this forcing.")] = None,
    online: Annotated[bool, Option("--online", help="Also check the NARR and GFS servers.")] = False,
    out: Annotated[str | None, Option(metavar="DIR|s3://", help="Also check this store.")] = None,
    as_json: options.Json = False,
) -> None:
    """Check the installation, the GPU and a model. No server is contacted unless an option names it.

    Exits with 1 if a check fails.
    """
    sources = dict.fromkeys([*([source] if source else []), *(["narr", "gfs"] if online else [])])
    checks = []
    try:
        from casper.run.checkup import run_checks

        for check in run_checks(model, domain, device, list(sources), out):
            checks.append(check)
            if not as_json:
                print(f"{check.status:8} {check.name:12} {check.detail}", flush=True)
    except ImportError as error:
        raise CasperError(f"The checks cannot start, since a library does not load: {error}") from error
    failed = [check.name for check in checks if check.status == "failed"]
    if as_json:
        print_json({"ok": not failed, "checks": [asdict(check) for check in checks]})
    if failed:
        raise CasperError(f"These checks failed: {', '.join(dict.fromkeys(failed))}.")
