"""A log, cut into the inputs, outputs and instruments of a model."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from codegen.study.logs.log import Log
from codegen.study.logs.request import Array, NoSuchColumnError, Request
from codegen.study.logs.selection import Selection
from pyref.errors import EstigenError


class Samples:
    """Chunks of (u, y, z). Warnings go to stderr after the last."""

    def __init__(self, request: Request, selection: Selection) -> None:
        self._selection = selection
        request = replace(request, sparse=selection.sparse, optional=selection.optional)
        self.log = Log(replace(request, columns=tuple(chain(*selection.groups))), progress=True)
        self.input_names: list[str] = []
        self.output_names: list[str] = []

    def __iter__(self) -> Iterator[tuple[Array, Array, Array]]:
        try:
            for chunk in self.log:
                if not self.input_names and not self.output_names:
                    self._name_columns()
                inputs, rest = len(self.input_names), chunk.shape[1] - len(self.output_names)
                yield chunk[:, :inputs].copy(), chunk[:, rest:].copy(), chunk[:, inputs:rest].copy()
        except NoSuchColumnError as fault:
            raise EstigenError(f"{fault}{self._selection.hint}") from None
        self.print_warnings()

    def print_warnings(self) -> None:
        for warning in self.log.warnings:
            print(f"warning: {self.log.label}: {warning}", file=sys.stderr)

    def _name_columns(self) -> None:
        names = iter(self.log.names)
        inputs, instruments, outputs = ([next(names) for _ in group] for group in self._selection.groups)
        self._selection.check(inputs, instruments, outputs)
        self.input_names, self.output_names = list(chain(*inputs)), list(chain(*outputs))
