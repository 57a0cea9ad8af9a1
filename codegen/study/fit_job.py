"""What `fit` is asked to do, and what it answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from codegen.study.logs.request import Request
from codegen.study.logs.selection import ColumnFlags
from codegen.study.tune.job import Tuned

METHODS = ("likelihood", "free-run")


@dataclass(frozen=True)
class FitJob:
    given: dict[str, Any]  # the user's keys, unchecked
    columns: ColumnFlags
    logs: Sequence[Request]
    test_logs: Sequence[Request]
    method: str | None  # None leaves the choice to the fit
    max_delay: int | None
    compiler: str | None


@dataclass(frozen=True)
class Fitted(Tuned):
    plot: Callable[[str], bytes]  # takes the file's format
    report: Callable[[str], str]  # takes the text of the fitted spec
