"""A short run of a library in another process, because C that was edited by hand may crash or hang."""

import pickle
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from codegen.prove.targets.compiled import CompiledModule
from codegen.prove.verify.scenarios import scenarios
from pyref import EstigenError, Spec, load_spec

_PATIENCE = 60  # seconds
_WINDOWS_FAULTS = 0xC0000000  # Windows has no signals, and a crash exits with such a status
_PROGRAM = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from codegen.prove.targets.trial import exercise
exercise(*pickle.load(sys.stdin.buffer))
"""


def try_apart(spec: Spec, library: Path) -> None:
    arguments = pickle.dumps(sys.path) + pickle.dumps((spec.to_dict(), library))
    try:
        done = subprocess.run(
            [sys.executable, "-c", _PROGRAM], input=arguments, capture_output=True, timeout=_PATIENCE
        )
    except subprocess.TimeoutExpired:
        raise EstigenError(f"{spec.name}.c did not return from a short run within {_PATIENCE} s") from None
    if done.returncode < 0:
        raise EstigenError(f"{spec.name}.c crashed in a short run: {signal.strsignal(-done.returncode)}")
    if done.returncode >= _WINDOWS_FAULTS:
        raise EstigenError(f"{spec.name}.c crashed in a short run: exception {done.returncode:#x}")


def exercise(tables: dict[str, Any], library: Path) -> None:
    module = CompiledModule(load_spec(tables), library)
    module.selftest()
    for _, script in scenarios(module.spec, papers=False):
        module._replay(script, 0)
