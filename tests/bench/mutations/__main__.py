"""Do the tests against mathematics notice a mistake that was made in the oracle and the template alike?

python -m tests.bench.mutations [STAGE ...]

Makes each listed mistake in a copy of pyref, runs that stage's tests, and prints the survivors. A STAGE is
the start of a name such as core/estimate, regression/forms or ekf/noise. It needs os.fork, so that the
libraries are imported only once.
"""

import compileall
import importlib
import os
import shutil
import sys
import tempfile
from pathlib import Path
from py_compile import PycInvalidationMode

import pytest

from tests.bench.mutations import MISTAKES
from tests.support import ROOT

LIBRARIES = ("filterpy.kalman", "hypothesis", "jinja2", "mpmath", "padasip", "scipy.optimize", "scipy.signal")
VERDICTS = ("survived", "caught", "crashed, which tells nothing")
FAILED_CHECKS = {AssertionError, pytest.fail.Exception}  # the second is from pytest.raises


class Failures:
    """A pytest plugin that keeps the type of each exception."""

    def __init__(self):
        self.types = set()

    def pytest_exception_interact(self, call):
        self.types.add(call.excinfo.type)


def verdict(copy, tests):
    """Runs the tests in a child that imports pyref from the copy."""
    if child := os.fork():
        return VERDICTS[os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])]
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    paths = [str(ROOT / path) for path in tests]
    failures = Failures()
    code = pytest.main(["-x", "--tb=no", "--assert=plain", "-o", f"pythonpath={copy}", *paths], [failures])
    used_copy = copy in Path(sys.modules["pyref"].__file__).parents if "pyref" in sys.modules else False
    noticed = failures.types and failures.types <= FAILED_CHECKS
    os._exit(2 if not used_copy else 0 if code == 0 else 1 if noticed else 2)


def verdict_on(copy, mistake):
    path = copy / mistake.source
    source = path.read_text()
    if source.count(mistake.right) != 1:
        return "is out of date"
    path.write_text(source.replace(mistake.right, mistake.wrong))
    try:
        return verdict(copy, [mistake.tests])
    finally:
        path.write_text(source)


def main(stages):
    chosen = [mistake for mistake in MISTAKES if mistake.stage.startswith(stages or "")]
    for library in LIBRARIES:
        importlib.import_module(library)
    sys.dont_write_bytecode = True  # a cached module could outlive its mistake
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        shutil.copytree(ROOT / "pyref", copy / "pyref", ignore=shutil.ignore_patterns("__pycache__"))
        # These caches are checked against the source's hash, so each child compiles only the changed module.
        compileall.compile_dir(copy, quiet=1, invalidation_mode=PycInvalidationMode.CHECKED_HASH)
        if not chosen or verdict(copy, sorted({mistake.tests for mistake in chosen})) != "survived":
            sys.exit("There is no such stage, or its tests fail without any mistake.")
        caught = 0
        for mistake in chosen:
            outcome = verdict_on(copy, mistake)
            caught += outcome == "caught"
            if outcome != "caught":
                print(mistake, outcome, flush=True)
    print(f"{caught} of {len(chosen)} mistakes were caught.")
    return int(caught < len(chosen))


if __name__ == "__main__":
    sys.exit(main(tuple(sys.argv[1:])))
