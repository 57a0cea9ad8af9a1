"""Mistakes that the tests of pyref must notice, with one list for each family.

A list reads {tests: {module: [(right, wrong), ...]}}. The tests are a file or folder in tests/pyref/families,
and the right text occurs once in the module.
"""

from typing import NamedTuple

from tests.bench.mutations import core, ekf, equation, fixed, regression, states

_LISTS = {
    "core": core.MISTAKES,
    "families/regression": regression.MISTAKES,
    "families/ekf": ekf.MISTAKES,
    "families/equation": equation.MISTAKES,
    "families/fixed": fixed.MISTAKES,
    "families/states": states.MISTAKES,
}


class Mistake(NamedTuple):
    stage: str  # such as ekf/noise
    source: str  # this path and the next start at the repository's root
    tests: str
    right: str
    wrong: str

    def __str__(self):
        return f"{self.stage}: {self.right!r} -> {self.wrong!r}"


MISTAKES = [
    Mistake(
        f"{package.removeprefix('families/')}/{module}",
        f"pyref/{package}/{module}.py",
        f"tests/pyref/families/{tests}",
        *texts,
    )
    for package, by_tests in _LISTS.items()
    for tests, by_module in by_tests.items()
    for module, mistakes in by_module.items()
    for texts in mistakes
]
