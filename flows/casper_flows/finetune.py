"""The `regional-finetune` flow."""

import datetime
import shlex
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed, State
from pydantic import Field

from casper.calibration.regional import calibrate_region, calibration_of
from casper.dates import day_range
from casper.errors import BadInput, CasperError, needs_extra
from casper.models.bundle import open_bundle
from casper.run.choice import model_in_use
from casper.store import promotion
from casper.store.bundles import keep_candidate
from casper.store.inputs import local_file, local_folder
from casper.store.listing import domain_name
from casper.store.locate import open_store
from casper_flows import markdown
from casper_flows.days import step
from casper_flows.logs import logging_to_run
from casper_flows.notices import PROMOTED, raise_event

if TYPE_CHECKING:
    from casper.calibration.job import Outcome
    from casper_training.adaptation.regional import Candidate

_HEADER = ("variable", "baseline", "before", "after")


def describe_adaptation(adapted: "Candidate", notes: list[str], tables: list[str]) -> None:
    tas = ", ".join(f"{model} {scores['tas']:.2f} K" for model, scores in adapted.scores.items())
    notes.append(f"RMSE of tas on {len(adapted.test_hours)} held-out hours: {tas}.")
    models = [adapted.scores[model] for model in ("baseline", "current", "candidate")]
    rows = [(variable, *(scores.get(variable) for scores in models)) for variable in models[-1]]
    tables.append(markdown.table(_HEADER, rows))


def describe_calibration(calibrated: "Outcome", notes: list[str], tables: list[str]) -> None:
    notes.append(f"The calibration is {'kept' if calibrated.calibration else 'not kept'}. {calibrated.reason}")
    if scores := calibrated.scores:
        row = ("tas at stations", *(scores[f"{model}rmse_k"] for model in ("baseline_", "model_in_use_", "")))
        tables.append(markdown.table(_HEADER, [row]))
    left_out = [f"Left out {name}: {why}." for name, why in calibrated.left_out]
    tables += map(markdown.text, [*calibrated.learned, *left_out, *calibrated.notes])


@flow(name="regional-finetune")
def regional_finetune(
    wrf: str | None = None,
    domain: str | None = None,
    source: str = "narr",
    out: str = "out",
    parent: str = "starter",
    static: str | None = None,
    spin_up_hours: Annotated[int, Field(ge=0)] = 0,
    rim: Annotated[int, Field(ge=0)] = 0,
    samples: Annotated[int, Field(ge=1)] = 32,
    strategy: Literal["coverage", "random", "nearest", "mindist"] = "coverage",
    epochs: Annotated[int, Field(ge=1)] | None = None,
    seed: int = 0,
    stations: list[str] | str | None = None,
    start: datetime.date | None = None,
    end: datetime.date | None = None,
) -> State[bool]:
    """Adapt a model to wrfout files, calibrate it to `stations` from `start` to `end`, or both.

    It is promoted in `out` if it beats the model in use and the baseline.
    """
    if not domain or not (wrf or stations):
        raise BadInput("Give `domain`, and `wrf` or `stations` or both.")
    if bool(stations) != bool(start) or (end and not start):
        raise BadInput("`stations` and `start` go together. `end` is the last day, if there are several.")
    name, days = domain_name(domain), day_range(start, end) if start else []
    pointer, current = find_current(out, name)
    notes: list[str] = []
    tables: list[str] = []
    best, scores = None, {}
    with tempfile.TemporaryDirectory(prefix="casper-") as scratch, logging_to_run():
        work, adapted = Path(scratch), None
        if wrf:
            with needs_extra("train"):
                from casper_training.adaptation.regional import adapt_region

            adapted = task(name="adapt-region", cache_policy=NO_CACHE)(adapt_region)(
                step(local_folder)(wrf, work / "wrf"),
                source,
                work / "adaptation",
                domain=name,
                parent=parent,
                current=current,
                samples=samples,
                strategy=strategy,
                static=step(local_file)(static, work / "static") if static else None,
                epochs=epochs,
                seed=seed,
                spin_up_hours=spin_up_hours,
                rim=rim,
            )
            best, scores = adapted.bundle if adapted.better else None, dict(adapted.scores)
            describe_adaptation(adapted, notes, tables)
        if stations:
            names = [stations] if isinstance(stations, str) else stations
            calibrated = step(calibrate_region)(
                best or parent, current, source, domain, out, names, days, work, adapted.bundle if adapted else None
            )
            scores["stations"] = calibrated.scores
            describe_calibration(calibrated, notes, tables)
        if stations and calibrated.calibration:
            best = calibrated.bundle.folder
        elif best and (old := calibration_of(current)):
            # A win against WRF says nothing about thermometers, so it cannot overrule what they have just shown.
            best = None if stations else best
            fate = "It stays." if stations else "The new one is not; give `stations` to calibrate it."
            notes.append(f"The model in use is calibrated to {old.origin}. {fate}")
        if best and not (stations and calibrated.calibration):
            notes.append("The new model has seen no thermometers: a calibration from many cities does not carry to it.")
        note = " ".join(notes)
        fault = _promote_or_keep(out, name, best, note, pointer) if best else ""
    verdict = "not promoted, as it does not beat both" if not best else "kept, not promoted" if fault else "promoted"
    before = markdown.text(f"The model in use was {pointer.current.name if pointer.current else 'starter'}. {note}")
    markdown.publish(("finetune", name), f"Fine-tuning for {name}: {verdict}", [markdown.text(fault), before, *tables])
    if fault:
        raise CasperError(fault)
    if best:
        raise_event(PROMOTED, name, note, scores=scores)
    return Completed(name="Promoted" if best else "NotPromoted", message=note, data=best is not None)


@step
def find_current(out: str, domain: str) -> tuple[promotion.Pointer, str | Path]:
    promotion.check_right_to_promote(store := open_store(out))
    return promotion.read_pointer(store, domain), model_in_use(store, domain)


@step
def promote(out: str, domain: str, bundle: Path, note: str, over: promotion.Pointer) -> None:
    promotion.promote(open_store(out), domain, open_bundle(bundle), note, over)


def _promote_or_keep(out: str, domain: str, bundle: Path, note: str, over: promotion.Pointer) -> str:
    """Empty if it was promoted; otherwise why not, and where the model is."""
    try:
        promote(out, domain, bundle, note[: promotion.MAX_NOTE], over)
    except (CasperError, OSError) as error:
        kept = keep_candidate(open_store(out), domain, open_bundle(bundle))
        command = shlex.join(["casper", "models", "promote", kept, "--store", out, "--domain", domain])
        return f"The new model could not be promoted. {error} It is kept in {kept}. To promote it, run: {command}"
    return ""
