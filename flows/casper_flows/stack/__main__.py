"""`python -m casper_flows.stack`."""

import os
import shlex
import signal
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from casper.dates import midnight
from casper.geo.domain import save_domain
from casper.geo.locate import DEFAULT_DOMAIN
from casper.run.choice import find_domain
from casper.run.demo import DEMO_DAY
from casper.sources.narr.synthetic import write_synthetic
from casper.sources.source import MAX_STEP
from casper_flows.program import run_program
from casper_flows.stack.orchestrator import register_flows, running_server, running_worker
from casper_flows.stack.seaweed import BUCKET, running_s3


def stack(
    source: Annotated[str | None, Option(help="The forcing. Without it, two hot synthetic days are made.")] = None,
    domain: Annotated[str, Option(help="A built-in name or a file.")] = DEFAULT_DOMAIN,
    folder: Annotated[Path, Option(help="Where the servers keep their data and logs.")] = Path("build/stack"),
    deploy: Annotated[Path, Option(help="The folder of prefect.yaml.")] = Path("deploy"),
    schedules: Annotated[bool, Option("--schedules", help="Let the schedules run; they reach NOAA and ECCC.")] = False,
) -> None:
    """Run S3, a Prefect server and a worker on loopback until interrupted."""
    folder = folder.absolute()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    source, domain = (source, domain) if source else _synthetic(folder, domain)
    # A worker runs each flow in a folder of its own.
    source, domain = (str(Path(name).absolute()) if Path(name).exists() else name for name in (source, domain))
    print(f"Starting. The logs are under {folder}.", file=sys.stderr)
    with ExitStack() as started:
        env = started.enter_context(running_s3(folder / "s3"))
        env |= started.enter_context(running_server(folder / "prefect"))
        env |= {"CASPER_PUBLIC_URL": f"{env['AWS_ENDPOINT_URL']}/{BUCKET}"}
        register_flows(
            deploy, env | {"CASPER_OUT": f"s3://{BUCKET}", "CASPER_SOURCE": source, "CASPER_DOMAIN": domain}, schedules
        )
        started.enter_context(running_worker(folder / "prefect", env))
        with open(folder / "env", "w", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.writelines(f"export {name}={shlex.quote(value)}\n" for name, value in env.items())
            file.write(f'export PATH={shlex.quote(str(Path(sys.executable).parent))}:"$PATH"\n')
        print(
            f"Ready. Prefect is at {env['PREFECT_API_URL'].removesuffix('/api')}, until Ctrl-C. In another shell:",
            f"  . {shlex.quote(str(folder / 'env'))}",
            "  prefect deployment run heat-watch/reanalysis --watch",
            f"  casper ls --from s3://{BUCKET}",
            sep="\n",
            flush=True,
        )
        while True:
            signal.pause()


def _synthetic(folder: Path, domain: str) -> tuple[str, str]:
    """Write synthetic forcing and a renamed domain, so that its days are kept apart from real ones."""
    area = find_domain(domain)
    save_domain(replace(area, name=f"demo-{area.name}"[:64]), folder / "demo-domain.nc")
    times = [midnight(DEMO_DAY) + step * MAX_STEP for step in range(17)]
    write_synthetic(folder / "synthetic-forcing", area.grid, times, mean_k=301.0)
    print("The forcing is synthetic, not real weather. `--source narr` takes the real one.", file=sys.stderr)
    return str(folder / "synthetic-forcing"), str(folder / "demo-domain.nc")


if __name__ == "__main__":
    run_program(stack)
