"""What `tune` is asked to do, and what it answers."""

import sys
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from codegen.study.logs.request import Request
from codegen.study.logs.samples import Samples
from codegen.study.logs.selection import ColumnFlags
from codegen.study.spec_text import Revision
from pyref import EstigenError
from pyref.families import USUAL
from pyref.precision import PRECISIONS, Array

MIN_SAMPLES = 20


@dataclass(frozen=True)
class Job:
    given: dict[str, Any]  # the user's keys, unchecked
    columns: ColumnFlags
    log: Request
    test_log: Request | None
    max_order: int
    max_delay: int | None
    prints_spec: bool  # below the text, which then need not repeat its comments


@dataclass(frozen=True)
class Tuned:
    text: str
    facts: dict[str, Any]  # for --json
    revision: Revision
    warnings: list[str]
    log_warnings: list[str]  # which the reader has printed already


def with_sample_time(given: dict[str, Any], samples: Samples) -> dict[str, Any]:
    low, high = USUAL.key("", "sample_time").limits(PRECISIONS["float64"])
    logged = samples.log.sample_time or 0
    return given | {"sample_time": logged} if "sample_time" not in given and low <= logged <= high else given


def last_rows(samples: Samples, most: int) -> tuple[Array, Array, Array]:
    """The log's last samples, which are the ones that a warm start should come from."""
    kept: deque[tuple[Array, Array, Array]] = deque()
    rows = 0
    for chunk in samples:
        if chunk[1].shape[1] > 1:
            raise EstigenError("tune takes one output. Give --y one column.")
        kept.append(chunk)
        rows += len(chunk[1])
        while rows - len(kept[0][1]) >= most:
            rows -= len(kept.popleft()[1])
    if samples.log.rows > most:
        print(f"warning: {samples.log.label}: only its last {most:,} samples are used.", file=sys.stderr)
    u, y, z = (np.concatenate(parts)[-most:] for parts in zip(*kept, strict=True))
    return u, y, z


def check_length(present: Array) -> None:
    if (whole := int(present.sum())) < MIN_SAMPLES:
        raise EstigenError(f"tune needs at least {MIN_SAMPLES} whole samples, but the log has {whole}.")
