"""Cross-compile a module, run it on an emulated core, and measure what each call costs.

Means are over ordinary samples, or over a log. The largest figures include start-up, bad samples and
the guards at work. A limit that is passed gives exit 1. It is on init and update, unless it names
another call.

examples:
  estigen footprint --arx 2,2,1
  estigen footprint motor.toml --on all
  estigen footprint motor.toml --cc arm-none-eabi-gcc --cflags -Os --max-flash 2048 --max-cycles 600
  estigen footprint motor.toml --max-cycles 600 --max-cycles read=2000 --max-ram selftest=512
  estigen footprint motor.toml --on atmega328p --clock 16MHz
"""

import argparse
import re
from collections.abc import Iterator
from dataclasses import asdict

from codegen.cli.log_options import add_log_arguments, check_columns_have_log, read_samples
from codegen.cli.outcome import Outcome
from codegen.cli.spec_options import add_spec_arguments, spec_from
from codegen.cli.target_options import add_target_arguments, options_from
from codegen.emit.options import UnsuitableTargetError
from codegen.prove.footprint import Footprint, measure
from codegen.prove.footprint.calls import CALLS, CallCost
from codegen.prove.targets.cores import CORES, find_core
from pyref import EstigenError, Spec
from pyref.core.script import Op, Script
from pyref.errors import MissingToolError, suggest

_UPDATE = "update"
# --max-NAME: the field that it limits, and what that is
_GATES = {
    "flash": ("flash_with_library_bytes", "bytes of flash, with the library routines"),
    "ram": ("ram_bytes", "bytes of RAM, with the stack"),
    "instructions": ("instructions_max", "instructions in the longest {}"),
    "cycles": ("cycles_max", "cycles in the longest {}"),
}
_CALL_GATES = _GATES | {
    "flash": ("further_flash_bytes", "more bytes of flash for {}"),
    "ram": ("ram_bytes", "bytes of RAM, with the stack of {}"),
}
_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_SLOWEST_CLOCK = 1e3  # a smaller number has surely lost its unit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec_arguments(parser)
    add_target_arguments(parser, "cortex-m4f", f"{', '.join(CORES)}, or all")
    parser.add_argument(
        "--clock", type=_hertz, metavar="RATE", help="also give an update's time at this rate, such as 168MHz"
    )
    limits = parser.add_argument_group("limits")
    for name, (_, meaning) in _GATES.items():
        limits.add_argument(
            f"--max-{name}",
            type=_limit,
            action="append",
            default=[],
            metavar="[CALL=]N",
            help=meaning.format("update"),
        )
    add_log_arguments(parser, required=False)


def execute(args: argparse.Namespace) -> Outcome:
    check_columns_have_log(args)
    spec = spec_from(args)
    for gate, call in _limits(args):
        if call != _UPDATE and not CALLS[call].offered(spec):
            raise EstigenError(f"--max-{gate} names {call}, but this module has no such call")
    if args.on != "all":
        return _measure_on(args, spec, args.on)
    if args.log == "-" or args.cc:
        raise EstigenError("--on all needs a log in a file, and finds each core's compiler itself")

    outcomes, absent = [], {}
    for core in CORES:
        try:
            outcomes.append(_measure_on(args, spec, core))
        except (MissingToolError, UnsuitableTargetError) as error:
            absent[core] = str(error)
    parts = [outcome.text for outcome in outcomes] + [
        f"{core}: not run: {why}" for core, why in absent.items()
    ]
    if not outcomes:
        raise MissingToolError("no core could run:\n" + "\n".join(parts))
    passed = all(outcome.passed for outcome in outcomes)
    data = {"passed": passed, "targets": [outcome.data for outcome in outcomes], "not_run": absent}
    return Outcome("\n".join(parts), data, passed)


def _limits(args: argparse.Namespace) -> dict[tuple[str, str], int]:
    """By gate and call. Of two for the same pair, the later holds."""
    return {(gate, call): limit for gate in _GATES for call, limit in getattr(args, f"max_{gate}")}


def _measure_on(args: argparse.Namespace, spec: Spec, core: str) -> Outcome:
    if args.max_cycles and not find_core(core).has_cycles:
        timed = " and ".join(name for name, other in CORES.items() if other.has_cycles)
        raise UnsuitableTargetError(
            f"cycles are known only on {timed}, so --max-cycles cannot be checked on {core}; "
            "use --max-instructions"
        )
    log = (Script.of(spec, Op.UPDATE, *chunk) for chunk in read_samples(args, spec)) if args.log else None
    footprint = measure(spec, core, options_from(args), log, CALLS)
    lines, exceeded = list(_lines(footprint, args.clock)), []
    timing: dict[str, float | None] = {}
    if args.clock:
        line, timing = _timing(footprint, args.clock, spec)
        lines.append(line)
    for (gate, call), limit in _limits(args).items():
        if call in footprint.not_measured:
            raise UnsuitableTargetError(
                f"--max-{gate} cannot be checked for {call}: {footprint.not_measured[call]}"
            )
        field, meaning = (_GATES if call == _UPDATE else _CALL_GATES)[gate]
        if (value := getattr(footprint.calls.get(call, footprint), field)) > limit:
            exceeded.append(gate if call == _UPDATE else f"{call}.{gate}")
            lines.append(f"  FAILED: {value:,} {meaning.format(call)}, but --max-{gate} is {limit:,}")
    data = asdict(footprint)
    data |= dict.fromkeys(CALLS) | data.pop("calls") | timing | {"passed": not exceeded, "exceeded": exceeded}
    return Outcome("\n".join(lines), data, not exceeded)


def _lines(cost: Footprint, hertz: float | None) -> Iterator[str]:
    yield f"{cost.target}: emulated; built with {cost.compiler}"
    yield (
        f"  flash         {cost.flash_bytes:,} bytes for init and update; "
        f"{cost.flash_with_library_bytes:,} with the library routines that they call"
    )
    yield f"  state         {cost.state_bytes:,} bytes"
    yield f"  stack         {cost.stack_bytes:,} bytes"
    if cost.static_bytes:
        yield f"  other RAM     {cost.static_bytes:,} bytes of tables and library data"
    yield f"  instructions  {_per_update(cost.instructions_mean, cost.instructions_max)}"
    yield f"  divisions     {_per_update(cost.divisions_mean, cost.divisions_max)}"
    if cost.cycles_mean is not None and cost.cycles_max is not None:
        caveat = " (an estimate, from Arm's timing table)" if cost.cycles_estimated else ""
        yield f"  cycles        {_per_update(cost.cycles_mean, cost.cycles_max)}{caveat}"
    for name, call in cost.calls.items():
        yield f"  {name:<13} {_call_line(call, CALLS[name].remark, hertz)}"
        if CALLS[name].rare:
            cycles = f" ({call.cycles_mean:,.0f} cycles)" if call.cycles_mean else ""
            yield f"  {'':<13} {call.instructions_mean:,.0f} instructions{cycles} per sample on average"
    for name, why in cost.not_measured.items():
        yield f"  {name:<13} not measured: {why}"


def _call_line(call: CallCost, remark: str, hertz: float | None) -> str:
    work = [f"up to {call.instructions_max:,} instructions"]
    if call.cycles_max:
        time = f", {1e3 * call.cycles_max / hertz:,.3f} ms" if hertz else ""
        work.append(f"({call.cycles_max:,} cycles{time})")
    if remark:
        work.append(remark)
    return (
        f"{' '.join(work)}, {call.further_flash_bytes:,} more bytes of flash, "
        f"and {call.stack_bytes:,} bytes of stack"
    )


def _timing(cost: Footprint, hertz: float, spec: Spec) -> tuple[str, dict[str, float | None]]:
    """Where cycles are unknown, the text takes one for each instruction, and the data has no time."""
    mean, longest = cost.cycles_mean, cost.cycles_max
    data = {
        "clock_hz": hertz,
        "seconds_mean": None if mean is None else mean / hertz,
        "seconds_max": None if longest is None else longest / hertz,
    }
    caveat = ""
    if mean is None or longest is None:
        mean, longest = cost.instructions_mean, cost.instructions_max
        caveat = " (if each instruction took one cycle; this core's timing is not known)"
    times = f"{1e6 * mean / hertz:,.2f} us per update on average, {1e6 * longest / hertz:,.2f} us at most"
    period = spec.sample_time
    share = f", which is {100 * longest / hertz / period:.3g}% of the sample time" if period else ""
    return f"  time          at {hertz / 1e6:g} MHz, {times}{share}{caveat}", data


def _hertz(text: str) -> float:
    found = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]*)?(?:e[0-9])?) ?([kmg]?hz)?", text.lower())
    hertz = float(found[1]) * _HERTZ[found[2] or ""] if found else 0.0
    if hertz < _SLOWEST_CLOCK:
        raise argparse.ArgumentTypeError(f"{text!r} is not a clock rate of 1 kHz or more, such as 168MHz")
    return hertz


def _per_update(mean: float, largest: int) -> str:
    return f"{f'{mean:,.1f}'.removesuffix('.0')} per update on average, {largest:,} at most"


def _limit(text: str) -> tuple[str, int]:
    call, named, number = text.rpartition("=")
    if named and call not in (calls := [_UPDATE, *CALLS]):
        raise argparse.ArgumentTypeError(f"{call!r} is not a call that is measured. {suggest(call, calls)}")
    if not (number.isascii() and number.isdigit()):
        raise argparse.ArgumentTypeError(f"{number!r} is not a whole number, such as 2048")
    return call or _UPDATE, int(number)
