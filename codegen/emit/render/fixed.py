"""What the templates of a fixed-point module need beyond the usual."""

from typing import Any

from pyref.core import selftest
from pyref.core.oracle import Oracle
from pyref.spec.resolved import Spec
from pyref.families.fixed import selftest as known


def selftest_variables(spec: Spec) -> dict[str, Any]:
    front = (spec.n + 1) * spec.format.dtype.itemsize
    return {name: value for name, value in vars(known).items() if name.isupper()} | {
        "steps": selftest.steps(spec),
        "start": selftest.HASH_START,
        "prime": selftest.HASH_PRIME,
        "digest": known.digest(Oracle(spec)._replay(known.script(spec), front)),
    }
