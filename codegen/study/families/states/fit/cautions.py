"""What the user must know before relying on a fit."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from codegen.study.families.states.fit.estimates import Estimate
from codegen.study.families.states.fit.methods import FREE_RUN, LIKELIHOOD
from codegen.study.families.states.fit.replays import Replay
from codegen.study.families.states.fit.result import Result
from codegen.study.families.states.fit.uncertainty import distance
from pyref import Spec

_WORTH_SAYING = 0.1  # a relative difference


def cautions(result: Result) -> list[str]:
    found = [_of_parameter(each) for each in result.parameters if not each.determined]
    for delay in result.delays:
        if delay.at_bound:
            found.append(f"{delay.name} is the longest that was tried. Raise --max-delay.")
        elif not delay.determined:
            found.append(_of_parameter(delay))
    found += [
        f"the log does not determine the state {each.name}: its estimate may be off by "
        f"{f'{each.deviation:.2g} {each.unit}'.strip()} or more. Measure it, or give a parameter that "
        "governs it as a constant."
        for each in result.states
        if not each.determined
    ]
    return [
        *found,
        *_of_methods(result),
        *(text for each in result.replays for text in _of_log(result.spec, each)),
    ]


def _of_parameter(estimate: Estimate) -> str:
    name = estimate.name
    if estimate.at_bound:
        return (
            f"{name} ended at its bound of {estimate.value:g}, and the log pulls it further. "
            "Check the bound, and the signs and units in the equations."
        )
    if estimate.partners:
        return (
            f"the log does not determine {name}, which trades against {' and '.join(estimate.partners)}. "
            "Give one of them as a constant, or add a log that tells them apart."
        )
    return f"the log does not determine {name}. Add a log in which it matters more, or give it as a constant."


def _of_methods(result: Result) -> Iterator[str]:
    """If the model is right, the two differ by no more than their deviations explain."""
    if FREE_RUN not in result.by_method:
        return
    first, second = (result.choice.candidates[method] for method in (LIKELIHOOD, FREE_RUN))
    count = len(first.covariance)
    step = first.point.values[:count] - second.point.values[:count]
    differing = [
        f"{one.name} ({one.value:.3g} and {other.value:.3g})"
        for one, other in zip(result.by_method[LIKELIHOOD], result.by_method[FREE_RUN], strict=True)
        if abs(one.value - other.value) > max(_WORTH_SAYING * abs(one.value), one.deviation + other.deviation)
    ]
    if differing and distance(step, first.covariance + second.covariance) > 3 * math.sqrt(count + 1):
        yield (
            f"the likelihood and the free run disagree on {', '.join(differing)}. The equations leave "
            "something out, so those may be further from the physical values than their deviations say."
        )


def _of_log(spec: Spec, replay: Replay) -> Iterator[str]:
    log = Path(replay.log.label).name
    limits: list[Any] = [spec.pipeline.constants[name].value for name in ("LARGEST_MEAN", "LARGEST_SQUARE")]
    largest_mean, largest_square = limits
    for name, score in replay.scores.items():
        if math.isnan(score.mean_square):
            yield f"on {log}, the equation for {name} or for a state has no value in some rows."
        elif abs(score.mean_score) > largest_mean or score.mean_square > largest_square:
            yield (
                f"on {log}, {name} strays further from the model than the fitted noise allows, so firmware "
                "would often withhold its trust. Add what the equations lack, or give a parameter a memory."
            )
