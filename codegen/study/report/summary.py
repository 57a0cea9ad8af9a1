"""The facts about a run as lines of text, for the terminal and for the report alike."""

from typing import Any

from codegen.study.fitting.score import percent
from codegen.study.study import Study
from codegen.study.verdict.finding import moment
from pyref.core.spec import Spec


def parameter_rows(facts: dict[str, Any]) -> list[tuple[str, str, str]]:
    deviations = facts["standard_deviation"] or {}
    return [
        (name, "not finite" if value is None else f"{value:.7g}", _number(deviations.get(name), ".2g"))
        for name, value in facts["theta"].items()
        if name not in facts["quantities"]
    ]


def quantity_rows(facts: dict[str, Any]) -> list[tuple[str, str, str, str, str]]:
    """The name, value, unit, deviation and standing of each."""
    rows = []
    for name, quantity in facts["quantities"].items():
        standing = "trusted" if quantity["trusted"] else "not trusted"
        if quantity["trusted"] and facts["verdict"]["level"] == "unreliable":
            standing = "trusted by the module, but see the verdict"
        value = f"{quantity['value']:.6g}" if quantity["value"] or quantity["trusted"] else "not known"
        rows.append((name, value, quantity["unit"], _number(quantity["deviation"], ".2g"), standing))
    return rows


def result_rows(
    study: Study[Spec], facts: dict[str, Any], inputs: list[str], outputs: list[str]
) -> list[tuple[str, str]]:
    wording = study.wording
    symbols = list(wording.symbols)
    meanings = [("y", ", ".join(outputs))] * bool(outputs)
    meanings += zip(symbols, inputs, strict=False) if len(outputs) <= 1 else []
    legend = "; ".join(f"{short} is {name}" for short, name in meanings if short != name)
    rows = [("Model", line) for line in facts["equation"]]
    rows += [
        ("Model", "it learns when " + " ".join(when.split())) for when in [study.spec.learn_when] if when
    ]
    rows += [("Model", legend)] * bool(legend)
    rows += [("Model", note) for note in wording.model_notes]
    rows += _dynamics(facts, facts["sample_time"], symbols)
    if excited := facts["last_excited"]:
        since = moment(excited["sample"], facts["sample_time"])
        values = {name: _number(value, ".7g") for name, value in excited["theta"].items()}
        values |= {
            name: f"{each['value']:.6g} {each['unit']}" for name, each in excited["quantities"].items()
        }
        rows.append(("At rest", f"since {since}, when the estimate was last well excited:"))
        rows.append(("At rest", ", ".join(f"{name} = {value}".rstrip() for name, value in values.items())))
        dynamics = _dynamics(excited, facts["sample_time"], symbols)
        rows += [("At rest", f"{label.lower().rstrip('s')} {text}") for label, text in dynamics]
    if facts["judged_samples"]:
        first, last = (moment(sample, facts["sample_time"]) for sample in facts["judged_samples"])
        fits = {kind: percent(facts[f"{kind}_fit"]) for kind in ("prediction", "simulation")}
        rows.append(("Fit", f"{wording.fit.format(**fits)}, from {first} to {last}"))
    if not study.sensors:  # which each have a unit of their own
        rows.append(("Noise", f"{_number(facts['noise'], '.3g')} (deviation of the recent residuals)"))
    rows += study.describe_facts(facts)
    rows += [("Alarms", _describe_alarm(name, alarm, facts)) for name, alarm in facts["alarms"].items()]
    counts = dict(facts["status_counts"])
    flags = wording.judges_outliers or facts["outliers"]
    parts = [f"{facts['samples']:,} in all", f"{facts['missing']:,} missing"]
    parts += [f"{facts['without_reading']:,} between readings"] * bool(facts["without_reading"])
    parts.append(f"{facts['outliers']:,} outliers" if flags else f"outliers not judged by {study.spec.kind}")
    if (beyond := counts["BAD_SAMPLE"] - facts["missing"] - facts["without_reading"]) > 0:
        parts.append(f"{beyond:,} refused as {wording.refusal}")
    for bit in ("LOW_EXCITATION", "CONSTRAINED", "RESTARTED", "STALLED"):
        parts += [f"{counts[bit]:,} {bit.lower().replace('_', ' ')}"] * bool(counts[bit])
    return [*rows, ("Samples", ", ".join(parts))]


def as_text(study: Study[Spec], facts: dict[str, Any], inputs: list[str], outputs: list[str]) -> str:
    spec = study.spec
    lines = [f"{spec.name}: {spec.kind}, {study.describe_model()}, {spec.precision}", ""]
    quantities, parameters = quantity_lines(facts), parameter_rows(facts)
    lines += quantities + [""] * bool(quantities and parameters)
    for name, value, deviation in parameters:
        lines.append(f"  {name:<8}{value:>15}" + f"  +/- {deviation}" * (deviation != "unknown"))
    lines += [f"  ({deviation_note(study, facts)})", ""]
    previous = ""
    for label, text in [*result_rows(study, facts, inputs, outputs), ("Verdict", facts["verdict"]["text"])]:
        lines.append(f"{label if label != previous else '':<9}{text}")
        previous = label
    return "\n".join(lines)


def quantity_lines(facts: dict[str, Any]) -> list[str]:
    cells = [
        (f"{name:<7}", f"{value:>14}", unit, f" +/- {deviation} " * (deviation != "unknown"), standing)
        for name, value, unit, deviation, standing in quantity_rows(facts)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + " ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def deviation_note(study: Study[Spec], facts: dict[str, Any]) -> str:
    deviations = facts["standard_deviation"]
    if not deviations:
        return "no uncertainty is available"
    stated = [*deviations.values(), *(each["deviation"] for each in facts["quantities"].values())]
    if all(value is None for value in stated):
        return "no deviations are given, as the log does not bear them out"
    return "+/- is one standard deviation" + ", roughly" * study.wording.rough_deviations


def _dynamics(
    estimate: dict[str, Any], sample_time: float | None, inputs: list[str]
) -> list[tuple[str, str]]:
    rows = [("Poles", _describe_pole(pole, sample_time)) for pole in estimate["poles"]]
    for name, gain in zip(inputs, estimate["gain"], strict=False):
        rows.append(
            ("Gain", "none: the model does not settle" if gain is None else f"{gain:.6g} from {name} to y")
        )
    return rows


def _describe_alarm(name: str, alarm: dict[str, Any], facts: dict[str, Any]) -> str:
    if not alarm["samples"]:
        return f"{name} was never raised"
    first = moment(alarm["first_sample"], facts["sample_time"])
    standing = "is raised" if alarm["raised"] else "is no longer raised"
    return f"{name} {standing}; it came at {first}, and stood for {alarm['samples']:,} samples"


def _describe_pole(pole: dict[str, Any], sample_time: float | None) -> str:
    time, rate = ("s", "Hz") if sample_time else ("samples", "cycles/sample")
    parts = [f"{pole['real']:.6g}" + f" +/- {pole['imaginary']:.6g}j" * bool(pole["imaginary"])]
    tau = pole["time_constant"]
    parts.append("does not decay" if tau is None else f"time constant {tau:.4g} {time}")
    if pole["frequency"]:
        parts += [f"natural frequency {pole['frequency']:.4g} {rate}", f"damping {pole['damping']:.3g}"]
    elif pole["real"] < 0:
        parts.append("alternating")
    return f"{parts[0]}: {', '.join(parts[1:])}"


def _number(value: float | None, style: str) -> str:
    return "unknown" if value is None else format(value, style)
