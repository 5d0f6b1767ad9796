"""Rebuild the tables of docs/benchmarks.md: python -m benchmarks.speed [--source PATH --date DAY] [PART...]

Uses a GPU on both sides when there is one. Without --source, the forcing is synthetic.
"""

import argparse
import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import torch

import casper
import casper_training
from benchmarks.measure import Cost, measure
from benchmarks.pages import fill
from benchmarks.remap import remap_arguments
from casper.console import table
from casper.cores import usable_cores
from casper.dates import parse_day
from casper.geo.domain import Domain, save_domain
from casper.geo.grid import Grid
from casper.geo.locate import open_domain
from casper.inputs.column import read_day
from casper.inputs.static import static_inputs
from casper.models.bundle import open_bundle
from casper.models.network import OnnxDownscaler
from casper.sources.locate import open_source
from casper.variables import stacked
from casper_training.exporting.export import export_bundle
from casper_training.networks.paper import PaperNetwork
from tests.support.full_size import full_size_model
from tests.support.made import START, made_forcing
from tests.support.wrf import made_wrf

PAGE = "benchmarks.md"
DOMAIN = open_domain("montreal-ottawa")
DEVICE = "cuda" if torch.cuda.is_available() else "cpu"


@cache
def reference_s() -> float:
    """One field of the paper's network in eager fp32 PyTorch: the faster of two runs."""
    network = PaperNetwork().to(DEVICE).eval()
    shapes = (1, len(network.channels.coarse), 91, 98), (1, len(network.channels.static), 363, 390)
    inputs = [torch.randn(shape, device=DEVICE) for shape in shapes]
    runs = []
    for _ in range(2):
        start = time.perf_counter()
        with torch.inference_mode():
            network(*inputs)[0].sum().item()
        runs.append(time.perf_counter() - start)
    return min(runs)


def day(work: Path, forcing: list[object]) -> None:
    serve, whole = [*forcing, "--device", DEVICE], 24 * reference_s()
    rows: list[list[object]] = [[f"Reference: 24 fields at {reference_s():.1f} s", f"{whole:.0f}", 1, None, None, None]]

    def add(name: str, cost: Cost, file: Path) -> None:
        speed = [f"{cost.seconds:.2f}", round(whole / cost.seconds), f"{cost.processor_s:.2f}"]
        rows.append([name, *speed, round(cost.megabytes), round(file.stat().st_size / 1e6)])

    kinds = {"all variables": [], "`--surface-only`": ["--surface-only"], "`--model baseline`": ["--model", "baseline"]}
    kinds |= {"`--model starter-unet`": ["--model", "starter-unet"]}
    for name, more in kinds.items():
        cost = measure("casper-serve", *serve, *more, "--out", work / "out", "--force", repeats=7)
        add(f"CASPER, {name}", cost, next((work / "out").rglob("*.nc")))
    columns = read_day(open_source(str(forcing[1])), parse_day(str(forcing[3])), DOMAIN)
    remap = remap_arguments(columns, DOMAIN.grid, work)
    for name, more in (("uncompressed", []), ("compressed", ["-z", "zip_1"])):
        add(f"`cdo remapbil`, {name}", measure("cdo", "-f", "nc4", *more, *remap, repeats=3), work / "remapped.nc")
    rows.append(["`casper --help`", f"{measure('casper', '--help', repeats=9).seconds:.2f}", None, None, None, None])
    header = ["Seconds", "Times as fast", "Processor seconds", "Peak memory, MB", "File, MB"]
    fill(PAGE, "day", table([f"On {usable_cores()} cores, {DEVICE}", *header], rows))
    command = [sys.executable, "-m", "benchmarks.stages", *map(str, serve), "--out", str(work / "stages"), "--force"]
    every, surface = (
        json.loads(subprocess.check_output([*command, *more], text=True, stderr=subprocess.DEVNULL).splitlines()[-1])
        for more in ([], ["--surface-only"])
    )
    lines = [(name, f"{every[name]:.2f}", f"{surface[name]:.2f}") for name in every]
    fill(PAGE, "stages", table(["Processor seconds", "All variables", "Surface only"], lines))


def summer(work: Path, _: list[object]) -> None:
    forcing = made_forcing(work / "summer", days=92, start=datetime(2010, 5, 31), domain=open_domain("montreal"))
    serve = ["casper-serve", "--source", forcing, "--domain", "montreal", "--surface-only", "--device", DEVICE]
    one = measure(*serve, "--date", "2010-06-01", repeats=7)
    ninety = measure(*serve, "--date", "2010-06-01", "--end", "2010-08-29", repeats=3)
    rows = [
        [name, f"{c.seconds:.2f}", f"{c.seconds / one.seconds:.1f}", f"{c.processor_s:.2f}", round(c.megabytes)]
        for name, c in (("1", one), ("90", ninety))
    ]
    fill(PAGE, "summer", table(["Days", "Seconds", "Times one day", "Processor seconds", "Peak memory, MB"], rows))


def sizing(work: Path, forcing: list[object]) -> None:
    """The source must cover `montreal` as well."""
    days, pods, rows = round(40 * 365.25) * 100, 100, []
    for name in ("montreal", "montreal-ottawa"):
        cost = measure("casper-serve", *forcing, "--domain", name, "--out", work / name, "--force", repeats=3)
        size = next((work / name).rglob("*.nc")).stat().st_size
        grid, hours = "{} x {}".format(*open_domain(name).grid.shape), days * cost.seconds / 3600
        rows.append(
            [
                grid,
                f"{cost.seconds:.2f}",
                f"{round(hours * usable_cores(), -2):,.0f}",
                f"{hours / pods:.0f}",
                round(days * size / 1e12),
            ]
        )
    header = [
        "Each city",
        "Seconds a day, measured",
        "Core-hours",
        f"Hours on {pods} pods of {usable_cores()} cores",
        "TB",
    ]
    fill(PAGE, "sizing", table(header, rows))


def scale(work: Path, _: list[object]) -> None:
    rows, columns = (round(side * 10**0.5) for side in DOMAIN.grid.shape)
    padding = [(0, rows - DOMAIN.grid.rows), (0, columns - DOMAIN.grid.columns)]
    maps = (np.pad(values, padding, mode="reflect") for values in (DOMAIN.orog, DOMAIN.landuse))
    save_domain(wide := Domain("wide", Grid.around(*DOMAIN.grid.centre, rows, columns), *maps), work / "wide.nc")
    forcing = made_forcing(work / "forcing", days=10, domain=wide)
    serve = ["casper-serve", "--date", "2010-07-05", "--source", forcing, "--device", DEVICE]
    one = measure(*serve, repeats=3)
    pairs = {
        "Days served, 1 to 10": (one, measure(*serve, "--end", "2010-07-14")),
        f"Area served, to {rows} x {columns}": (one, measure(*serve, "--domain", work / "wide.nc")),
    }
    prepared, trained, city = [], [], open_domain("montreal")
    for count in (24, 240):
        wrf = made_wrf(work / f"wrf{count}", forcing, city, [START + timedelta(hours=hour) for hour in range(count)])
        prepared.append(measure("casper", "prepare", "--wrf", wrf, "--source", forcing, "--out", work / f"data{count}"))
        trained.append(measure("casper", "train", work / f"data{count}", "--epochs", 1, "--out", "model"))
    pairs |= {"Hours prepared, 24 to 240": tuple(prepared), "Hours trained on, 24 to 240": tuple(trained)}
    lines = [
        [
            name,
            f"{a.seconds:.1f} to {b.seconds:.1f}",
            f"{b.seconds / a.seconds:.1f}",
            f"{a.megabytes:.0f} to {b.megabytes:.0f}",
        ]
        for name, (a, b) in pairs.items()
    ]
    fill(PAGE, "scale", table(["Ten times the work", "Seconds", "Time ratio", "Peak memory, MB"], lines))


def paper(work: Path, _: list[object]) -> None:
    """Takes about 22 GB of memory."""
    rows, reference = [], reference_s()
    model, _hour = full_size_model(work / "paper")
    for precision in ("fp32", "fp16" if DEVICE == "cuda" else "int8"):
        export_bundle(model, folder := work / precision, precision, keep_weights=False, tolerance=np.inf)
        served, runs = OnnxDownscaler(open_bundle(folder), DEVICE), []
        static = stacked(static_inputs(DOMAIN, model.channels.static), model.channels.static)
        for _run in range(2):
            start = time.perf_counter()
            served.over(model.examples[0], static)(model.examples[:1])
            runs.append(time.perf_counter() - start)
        del served
        size = sum(path.stat().st_size for path in folder.iterdir()) / 1e9
        rows.append([precision, f"{min(runs):.1f}", f"{reference / min(runs):.2f}", f"{size:.2f}"])
    header = ["Full-size `paper` bundle", f"Seconds a field (PyTorch: {reference:.1f})", "Times as fast", "Size, GB"]
    fill(PAGE, "paper", table(header, rows))


PARTS = {part.__name__: part for part in (day, summer, sizing, scale, paper)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), metavar="|".join(PARTS))
    parser.add_argument("--source", type=os.path.abspath)
    parser.add_argument("--date", default=f"{START:%Y-%m-%d}")
    given = parser.parse_args()
    for package in (casper, casper_training):
        compileall.compile_dir(package.__path__[0], quiet=1)  # As pip does, unless the install is editable.
    with tempfile.TemporaryDirectory() as scratch:
        source = given.source or made_forcing(Path(scratch, "day"), domain=DOMAIN)
        for part in given.parts:
            PARTS[part](Path(scratch), ["--source", source, "--date", given.date])
