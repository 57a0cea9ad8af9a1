"""A log of any format as a stream of samples, with an account of what was odd about it."""

import contextlib
import io
import os
import stat
import sys
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO, Never, cast

import numpy as np
from tqdm import tqdm

from codegen.study.logs import arrays, units
from codegen.study.logs.matlab import HDF5_HEADERS, load_matlab
from codegen.study.logs.request import Array, Findings, NoSuchColumnError, Request, quote
from codegen.study.logs.text import read_text
from codegen.study.logs.timing import Spacing
from codegen.study.logs.workbook import read_workbook
from pyref.errors import EstigenError, MissingToolError

_BLOCK_BYTES = 1 << 18
_ZIP, _NUMPY, _MATLAB = b"PK\x03\x04", b"\x93NUMPY", (b"MATLAB 5.0 MAT", *HDF5_HEADERS)
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or .csv",
    b"\x1f\x8b": "compressed. Unpack it, or pipe it in: gunzip -c FILE | estigen ... --log -",
    b"ULog\x01": "a PX4 ULog. Convert it with ulog2csv",
    b"TDSm": "a TDMS file. Export it as .lvm or .csv",
    b"\x89HDF": "an HDF5 file. Save it as .npz, .csv or .mat",
    b"PAR1": "a Parquet file. Save it as .csv or .npz",
}


class Log:
    """Iterate once, for chunks with a row per sample and NaN where one is missing; then read the account."""

    def __init__(self, request: Request, progress: bool = False) -> None:
        self.request = request
        self.label = "standard input" if request.path == "-" else request.path
        self.is_live = False  # a pipe or a device, whose rows are handed on as they come
        self.rows = 0
        self.missing_rows = 0
        self._progress = progress
        self._findings = Findings()
        self._spacing = Spacing()
        self._missing: dict[int, int] = {}
        self._absent: list[int] = []  # the places of the optional columns that the log lacks
        self._sparse = [i for i, column in enumerate(request.columns) if column in request.sparse]
        self._has_sparse_number = False

    def __iter__(self) -> Iterator[Array]:
        try:
            with self._open() as file:
                for chunk in self._read(file):
                    if len(chunk):
                        yield self._account_for(chunk)
            self._check_not_empty()
        except MissingToolError:
            raise
        except EstigenError as fault:
            raise type(fault)(f"{self.label}: {fault}") from None
        except OSError as fault:
            raise EstigenError(f"cannot read {self.label}: {fault.strerror or fault}.") from None

    @property
    def names(self) -> list[list[str]]:
        """For each signal asked for, its name in the log; several, if it is a matrix."""
        found = iter(self._findings.names)
        asked = enumerate(self.request.columns if self._findings.names else ())
        return [[column] if i in self._absent else next(found) for i, column in asked]

    @property
    def first_line(self) -> int | None:
        return self._findings.first_line

    @property
    def sample_time(self) -> float | None:
        """Seconds per sample, from the time column or else as the file states it."""
        step, unit = self._spacing.step, self._seconds_per_tick()
        return float(f"{step * unit:.6g}") if step and unit else self._findings.stated_sample_time

    @property
    def warnings(self) -> list[str]:
        found = self._findings.warnings
        if self.missing_rows:
            names = [name for group in self.names for name in group]
            counts = ", ".join(f"{count:,} in {quote(names[i])}" for i, count in self._missing.items())
            found.append(
                f"{self.missing_rows:,} of {self.rows:,} samples are missing or not finite ({counts})."
            )
        step = self._spacing.step
        if step or not self._findings.stated_sample_time:
            found += self._spacing.warnings(self._seconds_per_tick())
        if step and not (self.request.time_unit or self._findings.seconds_per_tick):
            taken = "was taken as seconds" if self._seconds_per_tick() else "gives no sample time"
            found.append(
                f"the time column names no clear unit, so its step of {step:.6g} {taken}. See --time-unit."
            )
        return found

    def _seconds_per_tick(self) -> float | None:
        if self.request.time_unit:
            return units.seconds_per_tick(self.request.time_unit)
        # A step of 0.01 is almost always in seconds; one of 10 may as well be in milliseconds.
        return self._findings.seconds_per_tick or (1.0 if (self._spacing.step or 1.0) < 0.9 else None)

    def _account_for(self, chunk: Array) -> Array:
        if self.request.time is not None:
            self._spacing.add(chunk[:, -1])
            chunk = chunk[:, :-1]
        self.rows += len(chunk)
        for place in self._absent:
            chunk = np.insert(chunk, place, np.nan, axis=1)
        missing = ~np.isfinite(chunk)
        self._has_sparse_number |= not missing[:, self._sparse].all()
        missing[:, self._sparse] = False
        if missing.any():
            self.missing_rows += int(missing.any(axis=1).sum())
            for index in np.flatnonzero(missing.any(axis=0)).tolist():
                self._missing[index] = self._missing.get(index, 0) + int(missing[:, index].sum())
        return chunk

    def _check_not_empty(self) -> None:
        if not self.rows:
            raise EstigenError("it holds no samples.")
        for index, name in enumerate(name for group in self.names for name in group):
            if self._missing.get(index) == self.rows or (
                index in self._sparse and not self._has_sparse_number
            ):
                raise EstigenError(f"{quote(name)} has no number in any of its {self.rows:,} rows.")

    def _open(self) -> contextlib.AbstractContextManager[IO[bytes]]:
        if self.request.path != "-":
            return Path(self.request.path).open("rb")
        if sys.stdin is None:
            raise EstigenError("it is closed.")
        return contextlib.nullcontext(sys.stdin.buffer)

    def _read(self, file: IO[bytes]) -> Iterator[Array]:
        size = _size(file)
        read_available = cast(io.BufferedIOBase, file).read1
        start = read_available(_BLOCK_BYTES)
        for magic, what in _UNREADABLE.items():
            if start.startswith(magic):
                raise EstigenError(f"this is {what}.")
        is_version_4_mat = self.request.path.lower().endswith(".mat") and b"\0" in start[:4]
        if start.startswith((_ZIP, _NUMPY, *_MATLAB)) or is_version_4_mat:
            whole = io.BytesIO(start + file.read()) if size is None else file
            with self._bar(None, " rows") as bar:
                for chunk in self._without_absent(lambda request: self._read_binary(whole, start, request)):
                    bar.update(len(chunk))
                    yield chunk
            return
        self.is_live = size is None
        with self._bar(size, "B") as bar:

            def blocks() -> Iterator[bytes]:
                block = start
                while block:
                    bar.update(len(block))
                    yield block
                    block = read_available(_BLOCK_BYTES)

            rest, head = blocks(), list[bytes]()

            def from_the_start() -> Iterator[bytes]:
                """A stream cannot be rewound, so what comes before its first sample is kept."""
                yield from head
                for block in rest:
                    head.extend([] if self._findings.names else [block])
                    yield block

            yield from self._without_absent(
                lambda request: read_text(from_the_start(), request, self._findings, self.is_live)
            )

    def _without_absent(self, read: Callable[[Request], Iterator[Array]]) -> Iterator[Array]:
        """Begins again without each optional column that is not there, unless it is the last sparse one."""
        asked = self.request.columns
        while True:
            present = tuple(column for i, column in enumerate(asked) if i not in self._absent)
            try:
                yield from read(replace(self.request, columns=present))
                return
            except NoSuchColumnError as fault:
                is_last = len(self._absent) + 1 == len(self._sparse)
                if is_last or fault.column not in set(present) & set(self.request.optional):
                    raise
                self._absent, self._findings = sorted([*self._absent, asked.index(fault.column)]), Findings()

    def _read_binary(self, file: IO[bytes], start: bytes, request: Request) -> Iterator[Array]:
        try:
            is_zip = start.startswith(_ZIP)
            members = zipfile.ZipFile(file).namelist() if is_zip else []
            file.seek(0)
            if any(member.startswith("xl/") for member in members):
                yield from read_workbook(file, request, self._findings)
                return
            if not all(member.endswith(".npy") for member in members):
                raise EstigenError("this archive is neither .xlsx nor .npz. Unpack it, or save it as .csv.")
            if is_zip or start.startswith(_NUMPY):
                on_disk = not is_zip and self.request.path != "-" and not isinstance(file, io.BytesIO)
                variables = arrays.load_numpy(self.request.path if on_disk else file)
            else:
                variables = load_matlab(file)
            yield from arrays.read_arrays(variables, request, self._findings)
        except EstigenError:
            raise
        except Exception as fault:  # these libraries raise a dozen unrelated types on a damaged file
            raise EstigenError(f"it is damaged or holds more than plain numbers ({fault}).") from None

    def _bar(self, total: int | None, unit: str) -> "tqdm[Never]":
        hidden = not self._progress or self.is_live or not sys.stderr.isatty()
        return tqdm(total=total, unit=unit, unit_scale=True, leave=False, delay=0.5, disable=hidden)


def _size(file: IO[bytes]) -> int | None:
    """The length of a regular file; None for a stream."""
    try:
        status = os.fstat(file.fileno())
    except OSError:
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None
