"""A plan in words and tables."""

import textwrap

from casper.console import table
from casper.physics.humidity import FREEZING_K
from casper.planning.campaign import Expectation, FineTuning, Plan, Training

_RANKS_SHOWN = 10


def summarise(plan: Plan) -> str:
    first, last = plan.climate.times[[0, -1]].astype("datetime64[D]")
    head = (
        f"{plan.domain}: {len(plan.climate.times):,} times from {first} to {last}, "
        f"{len(plan.target.times):,} of them in the target ({plan.target_name}). {plan.climate.note}"
    )
    body = _training(plan, plan.proposal) if isinstance(plan.proposal, Training) else _fine_tuning(plan, plan.proposal)
    return "\n\n".join(part if part.startswith("|") else textwrap.fill(part, 110) for part in (head, *body))


def _training(plan: Plan, proposal: Training) -> list[str]:
    climate_samples, distances = plan.climate.by_month(), dict(proposal.ranking)

    def months(names: list[str]) -> str:
        means = {name: climate_samples[name].mean(axis=0) for name in names}
        rows = [(n, f"{t - FREEZING_K:.1f}", f"{rh:.0f}", f"{distances[n]:.2f}") for n, (t, rh) in means.items()]
        return table(("month", "mean °C", "mean RH %", "distance if trained alone"), rows)

    errors = [
        _error("whole target", proposal.expected),
        _error(f"farthest month, {proposal.worst_month}", proposal.worst),
    ]
    slope_only = " (slope only)" if proposal.expected.interval_of == "slope" else ""
    return [
        "The months nearest to the target:",
        months([name for name, _ in proposal.ranking[:_RANKS_SHOWN]]),
        f"Simulate these, whose range holds {plan.coverage:.1%} of the target:",
        months(proposal.months),
        "Expected RMSE of 2 m temperature:",
        table(("for", "distance", "RMSE K", f"90 % interval{slope_only} K"), errors),
        proposal.coefficients_note,
    ]


def _error(label: str, error: Expectation) -> tuple[str, str, str, str | None]:
    interval = "{:.2f} to {:.2f}".format(*error.interval_k) if error.interval_k else None
    return label, f"{error.distance:.2f}", f"{error.rmse_k:.2f}", interval


def _fine_tuning(plan: Plan, proposal: FineTuning) -> list[str]:
    rows = [
        (f"{b.start:%Y-%m-%d %H:%M}", f"{b.hours[-1]:%Y-%m-%d %H:%M}", ", ".join(f"{h:%d %H:%M}" for h in b.hours))
        for b in proposal.blocks
    ]
    distance = proposal.model_distance
    return [
        f"Simulate these {len(rows)} blocks: {proposal.simulated_hours} hours in all, with {proposal.spin_up_hours} of "
        f"spin-up in each. The range of their samples holds {plan.coverage:.1%} of the target.",
        table(("start UTC", "end UTC", "samples"), rows),
        ("" if distance is None else f"The target lies at a distance of {distance:.2f} from the model as it is. ")
        + "No error is predicted: the paper finds that distance governs training, and not fine-tuning.",
    ]
