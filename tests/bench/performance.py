"""Measure what docs/performance.md and the README's headline report.

python -m tests.bench.performance [--write]
"""

import argparse
import math
import re
import sys
from functools import cache

import codegen
from codegen.emit import toolchain
from codegen.prove.footprint import measure
from codegen.prove.targets.cores import CORES
from pyref.families import KINDS
from tests.bench import accuracy, core_costs, host_costs
from tests.bench.core_costs import cmsis, quickest, spec_of, symmetric, textbook, tuned_cmsis
from tests.support import ROOT

PAGE, README = ROOT / "docs/performance.md", ROOT / "README.md"
SIZES = (4, 8, 16)
MODULES = {
    "`rls`, theta on demand": ("rls", {"on_demand": True}),
    "`rls`": ("rls", {}),
    "`rls`, form `givens`": ("rls", {"form": "givens"}),
    "`rls`, looped": ("rls", {"unroll": False}),
    "`robust`": ("robust", {}),
}
PEERS = {
    "textbook, unrolled and symmetric": symmetric,
    "textbook loops": textbook,
    "CMSIS-DSP, tuned": tuned_cmsis,
    "CMSIS-DSP": cmsis,
}
HEADLINE = ("`rls`, theta on demand", "`rls`", "`robust`", *list(PEERS)[:3])
LOGS = {"Error, ill-conditioned": accuracy.ill_conditioned, "After a long rest": accuracy.long_rest}


def shown(value):
    if value is None or isinstance(value, str):
        return value or "-"
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def table(head, rows):
    lines = [head, ["---", *["--:"] * (len(head) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(shown, line))} |" for line in lines)


def percent(share):
    return "overflows" if math.isinf(share) else f"{float(f'{100 * share:.2g}'):,g}%"


@cache
def contender(name):
    if name in PEERS:
        costs = [PEERS[name](n) for n in SIZES]
        last_theta = PEERS[name](accuracy.N).last_theta
    else:
        kind, keys = MODULES[name]
        costs = [quickest(kind, n, **keys) for n in SIZES]

        def last_theta(x, y):
            return codegen.build(spec_of(kind, accuracy.N, **keys)).run(x, y).theta[-1]

    errors = (percent(accuracy.error(last_theta, log)) for log in LOGS.values())
    return [name, *(cost.cycles_mean for cost in costs), *errors, costs[0].flash_bytes, costs[0].stack_bytes]


def peers(names=(*MODULES, *PEERS), columns=None):
    sizes = [f"Cycles, n = {SIZES[0]}", *(f"n = {n}" for n in SIZES[1:])]
    rows = [["Estimator", *sizes, *LOGS, "Flash bytes", "Stack bytes"], *map(contender, names)]
    head, *rows = (row[:columns] for row in rows)
    return table(head, rows)


def floors():
    first, second = (percent(accuracy.error(accuracy.exact, log)) for log in LOGS.values())
    errors = f"{first} off on the ill-conditioned logs, and {second} after the rest"
    return f"Exact least squares in float64 is {errors}."


def estimators():
    def row(kind, label="", **keys):
        cost = quickest(kind, 4, "arx", **keys)
        work = cost.cycles_mean, cost.cycles_max, cost.instructions_mean
        return [f"`{kind}`{label}", *work, cost.flash_with_library_bytes, cost.state_bytes, cost.stack_bytes]

    forms = [row("rls", f", form `{form}`", form=form) for form in ("covariance", "sqrt")]
    head = ["Estimator", "Cycles", "At most", "Instructions", "Flash", "State", "Stack"]
    return table(head, [*map(row, KINDS), *forms])


def cores():
    def row(core):
        rls, robust = (measure(spec_of(kind, 4), core) for kind in ("rls", "robust"))
        return [f"`{core}`", rls.instructions_mean, robust.instructions_mean, rls.flash_with_library_bytes]

    return table(
        ["Core", "`rls`, instructions", "`robust`, instructions", "`rls`, flash bytes"], map(row, CORES)
    )


def tools():
    gcc = quickest("rls", 4).compiler.rpartition(" ")[0]
    return f"The compiler is {gcc}, and CMSIS-DSP comes from `cmsisdsp` {core_costs.CMSIS_VERSION}."


def print_host_times():
    compiler = toolchain.version_of(toolchain.host_compiler())
    print(f"On {host_costs.processor()}, with {compiler} at -O2:\n")
    rows = [[f"n = {n}", *host_costs.nanoseconds(n)] for n in (4, 16)]
    print(table(["Nanoseconds per update", "`rls`", "liquid-dsp `eqrls`"], rows), end="\n\n")


def missed_goals():
    goals = [*core_costs.cmsis_goals(), *core_costs.goals(), *host_costs.goals()]
    return [
        f"{goal.name}: {shown(goal.measure())}, not {goal.relation} {goal.limit}"
        for goal in goals
        if not goal.met()
    ]


def fill(page, name, text):
    before, _, after = re.split(rf"(?s)(<!-- {name} -->.*?<!-- end -->)", page.read_text(encoding="utf-8"))
    page.write_text(f"{before}<!-- {name} -->\n{text}\n<!-- end -->{after}", encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--write", action="store_true", help="put the tables into the manual")
    write = parser.parse_args().write
    for part in (peers, floors, estimators, cores, tools):
        print(text := part(), end="\n\n", flush=True)
        if write:
            fill(PAGE, part.__name__, text)
    if write:
        fill(README, "headline", peers(HEADLINE, -1))
    print_host_times()
    missed = missed_goals()
    print("\n".join(missed) or "Every cost is within its limit.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
