"""`make image-test`: use the three images as their users do, with no network. The days stay in build/image-test/."""

import json
import time
from contextlib import suppress
from functools import partial

from tests.containers.client import ROOT, WITH_TESTS, docker, empty_folder, passed, run_once, wait_for

WORK = ROOT / "build/image-test"
FIRST, LAST = "2010-07-05", "2010-07-07"
CONTAINER = ("--network", "none", "--volume", f"{WORK}:/work")
# Some engines put a writable /tmp on a read-only root. Docker does not.
READ_ONLY = ("--read-only", "--tmpfs", "/tmp:ro", "--tmpfs", "/var/tmp:ro")
CONFINED = (*READ_ONLY, "--user", "12345:12345", "--cpus", "1", "--memory", "1g", "--memory-swap", "1g")


def run(program, *arguments, image="casper-serve", options=()):
    return run_once(*CONTAINER, *options, "--entrypoint", program, image, *arguments)


def serve(out, *arguments, options=(), start=run_once):
    """Through the image's own entry point and default --out."""
    (WORK / out).mkdir(exist_ok=True)
    (WORK / out).chmod(0o777)
    day = ("--date", FIRST, "--source", "/work/forcing", *arguments)
    return start(*CONTAINER, "--volume", f"{WORK / out}:/out", *options, "casper-serve", *day)


def days(out):
    return sorted((WORK / out).rglob("casper_*.nc"))


def every_image_loads_every_library():
    for image in ("casper-serve", "casper-worker", "casper-training"):
        report = json.loads(run("casper", "doctor", "--json", image=image, options=CONFINED))
        checks = {check["name"]: check for check in report["checks"]}
        assert [checks[name]["status"] for name in ("libraries", "eccodes", "model")] == ["ok"] * 3, checks
        versions = checks["versions"]["detail"]
        assert ", 1 CPU;" in versions, versions
        assert ("torch" in versions, "prefect" in versions) == (image == "casper-training", image != "casper-serve")


def the_entry_point_writes_a_whole_day_as_its_own_user():
    serve("out")
    (day,) = days("out")
    assert run("stat", "--format", "%u", f"/work/{day.relative_to(WORK)}") == "10001"
    run("casper", "download", "--from", "/work/out", "--date", FIRST)


def a_day_needs_no_writable_root_no_known_user_one_core_and_under_1_gb():
    serve("confined", options=CONFINED)
    (day,) = days("confined")
    assert run("stat", "--format", "%u", f"/work/{day.relative_to(WORK)}") == "12345"
    assert [path.name for path in (WORK / "confined").iterdir()] == [path.name for path in (WORK / "out").iterdir()]


def domain_extract_and_report_work_under_the_same_limits():
    maps = ("--terrain", "/work/terrain.tif", "--land-cover", "/work/cover.tif", "--legend", "worldcover")
    for out, command in {
        "town.nc": ("domain", "--centre", "45.5,-73.6", "--size", "31", *maps),
        "map.tif": ("extract", "/work/out", "--variables", "tas"),
        "areas.csv": ("extract", "/work/out", "--polygons", "/work/areas.gpkg"),
        "report.html": ("report", "/work/out", "--polygons", "/work/areas.gpkg", "--language", "fr"),
    }.items():
        run("casper", *command, "--out", f"/work/{out}", options=CONFINED)
        assert (WORK / out).stat().st_size
    assert all("Ward" in (WORK / name).read_text() for name in ("areas.csv", "report.html"))


def docker_stop_in_the_middle_of_a_day_leaves_nothing_half_written():
    (scratch := WORK / "scratch").mkdir()
    scratch.chmod(0o777)
    options = ("--detach", "--cpus", "1", "--env", "TMPDIR=/work/scratch")
    container = serve("stopped", "--end", LAST, options=options, start=partial(docker, "run"))
    try:
        wait_for("a day to be begun", lambda: any(scratch.glob("casper-*")) or days("stopped"), 0.02)
        began = time.monotonic()
        # Ten seconds is Docker's default, but podman's service would not wait at all.
        docker("stop", "-t", "10", container)
        print(f"It stopped in {time.monotonic() - began:.1f} s.")
        code = docker("inspect", "--format", "{{.State.ExitCode}}", container)
        assert code == "143", f"It exited with {code}; 137 is the engine's kill."
    finally:
        docker("rm", "--force", "--volumes", container)
    assert len(days("stopped")) < 3 and not [*WORK.rglob("*.partial"), *scratch.glob("casper-*")]
    serve("stopped", "--end", LAST)
    assert len(days("stopped")) == 3
    run("casper", "download", "--from", "/work/stopped", "--date", FIRST, "--end", LAST)


def main():
    empty_folder(WORK)
    with suppress(SystemExit):
        run("false")
        raise AssertionError("This engine hides a container's failure, so nothing here could fail.")
    run("python", "-m", "tests.containers.inputs", "images", "/work", options=WITH_TESTS)
    for check in (
        every_image_loads_every_library,
        the_entry_point_writes_a_whole_day_as_its_own_user,
        a_day_needs_no_writable_root_no_known_user_one_core_and_under_1_gb,
        domain_extract_and_report_work_under_the_same_limits,
        docker_stop_in_the_middle_of_a_day_leaves_nothing_half_written,
    ):
        check()
        passed(check.__name__.replace("_", " "))
    print(docker("images", "--filter", "reference=casper-*", "--format", "{{.Repository}}: {{.Size}}"))


if __name__ == "__main__":
    main()
