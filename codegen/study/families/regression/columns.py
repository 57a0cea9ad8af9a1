"""The columns that --u or --x, --z and --y name."""

from codegen.study.logs.selection import ColumnFlags, Selection
from pyref import EstigenError
from pyref.families.regression.pipeline import PolynomialSpec


class ArraySelection(Selection):
    def __init__(self, flags: ColumnFlags, spec: PolynomialSpec | None = None) -> None:
        """With no spec yet, any number of columns will do."""
        if flags.signal:
            raise EstigenError(
                "--signal is for a spec with an equation. Give this model's columns with --y and --u."
            )
        if not flags.y:
            raise EstigenError("name the log's output column with --y COL.")
        if flags.u and flags.x:
            raise EstigenError("give --u for a dynamic model or --x for a regression, not both.")
        super().__init__(flags.u or flags.x, flags.z, flags.y)
        self._spec, self._input_flag = spec, "--x" if flags.x else "--u" if flags.u else None

    def check(self, inputs: list[list[str]], instruments: list[list[str]], outputs: list[list[str]]) -> None:
        if self._spec is None:
            return
        model = self._spec.model
        flag = "--u" if model.dynamic else "--x"
        if model.inputs and self._input_flag not in (None, flag):
            raise EstigenError(
                f"the model is {model.kind}, so give its columns with {flag}, not {self._input_flag}."
            )
        for option, names, needed in (
            (self._input_flag or flag, inputs, model.inputs),
            ("--y", outputs, model.outputs),
            ("--z", instruments, self._spec.instruments),
        ):
            if (given := sum(map(len, names))) != needed:
                raise EstigenError(
                    f"this spec ({model.kind} model) takes {needed or 'no'} column{'s' * (needed != 1)} "
                    f"in {option}, but got {given or 'none'}."
                )
