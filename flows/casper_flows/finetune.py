"""The `regional-finetune` flow."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed, State
from pydantic import Field

from casper.errors import needs_extra
from casper.models.bundle import open_bundle
from casper.run.choice import model_in_use
from casper.store import promotion
from casper.store.inputs import local_file, local_folder
from casper.store.listing import domain_name
from casper.store.locate import open_store
from casper_flows import markdown
from casper_flows.notices import PROMOTED, raise_event
from casper_flows.retries import step

if TYPE_CHECKING:
    from casper_training.adaptation.regional import Candidate


@flow(name="regional-finetune")
def regional_finetune(
    wrf: str,
    domain: str,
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
) -> State[bool]:
    """Adapt a model to wrfout files, and promote it in `out` if it beats the model in use and the baseline."""
    with needs_extra("train"):
        from casper_training.adaptation.regional import adapt_region

    name = domain_name(domain)
    pointer, current = find_current(out, name)
    with tempfile.TemporaryDirectory(prefix="casper-") as scratch:
        work = Path(scratch)
        candidate = task(name="adapt-region", cache_policy=NO_CACHE)(adapt_region)(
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
        tas = ", ".join(f"{model} {scores['tas']:.2f} K" for model, scores in candidate.scores.items())
        note = f"RMSE of tas on {len(candidate.test_hours)} held-out hours: {tas}."
        if candidate.better:
            promote(out, name, candidate.bundle, note, pointer)
            raise_event(PROMOTED, name, note, scores=candidate.scores)
    _show(name, candidate, pointer.current.name if pointer.current else "starter")
    return Completed(name="Promoted" if candidate.better else "NotPromoted", message=note, data=candidate.better)


@step
def find_current(out: str, domain: str) -> tuple[promotion.Pointer, str | Path]:
    store = open_store(out)
    return promotion.read_pointer(store, domain), model_in_use(store, domain)


@step
def promote(out: str, domain: str, bundle: Path, note: str, over: promotion.Pointer) -> None:
    promotion.promote(open_store(out), domain, open_bundle(bundle), note, over)


def _show(domain: str, candidate: "Candidate", current: str) -> None:
    models = [candidate.scores[model] for model in ("baseline", "current", "candidate")]
    rows = [(variable, *(scores.get(variable) for scores in models)) for variable in models[-1]]
    verdict = "promoted" if candidate.better else "not promoted, as it does not beat both"
    markdown.publish(
        ("finetune", domain),
        f"Fine-tuning for {domain}: {verdict}",
        [
            markdown.text(f"RMSE on {len(candidate.test_hours)} held-out hours. The model in use was {current}."),
            markdown.table(("variable", "baseline", "before", "after"), rows),
        ],
    )
