"""One reason not to rely on an estimate."""

from dataclasses import dataclass

from pyref.core.spec import Spec

_SAMPLE_TIME_TOLERANCE = 0.05


@dataclass(frozen=True)
class Finding:
    cause: str  # in a few words, for the verdict's line
    warning: str  # what was seen, and the next thing to try
    withheld: tuple[str, ...] = ()  # the parameters whose deviations it contradicts
    is_grave: bool = True  # False where the estimate itself may still be right


def wrong_sample_time(spec: Spec, logged: float | None) -> Finding | None:
    """Every time and every rate would be out by the same factor."""
    if not (spec.sample_time and logged) or abs(logged / spec.sample_time - 1) <= _SAMPLE_TIME_TOLERANCE:
        return None
    seen = f"the log's sample time is {logged:g} s, but the spec's is {spec.sample_time:g} s."
    return Finding("the sample time is not the log's", f"{seen} Correct sample_time in the spec.")


def span(spec: Spec, samples: float) -> str:
    """A length of time, in seconds if there is a sample time."""
    if spec.sample_time:
        return f"{samples * spec.sample_time:,.4g} s"
    return f"{samples:,.0f} samples" if samples >= 100 else f"{samples:.3g} samples"


def moment(sample: int, sample_time: float | None) -> str:
    return f"{sample * sample_time:,.6g} s" if sample_time else f"sample {sample:,}"


def listed(names: tuple[str, ...]) -> str:
    return ", ".join(names[:6]) + ", ..." * (len(names) > 6)
