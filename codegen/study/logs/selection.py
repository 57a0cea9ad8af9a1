"""Which columns of a log a model reads."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyref.errors import EstigenError, suggest


@dataclass(frozen=True)
class ColumnFlags:
    """As the user gave them."""

    y: Sequence[str] = ()
    u: Sequence[str] = ()
    x: Sequence[str] = ()
    z: Sequence[str] = ()
    signal: Sequence[tuple[str, str]] = ()  # a signal's name and its column


class Selection:
    hint = ""  # for a column that the log lacks
    sparse: tuple[str, ...] = ()  # as in a Request
    optional: tuple[str, ...] = ()

    def __init__(
        self, inputs: Sequence[str], instruments: Sequence[str] = (), outputs: Sequence[str] = ()
    ) -> None:
        self.groups = inputs, instruments, outputs

    def check(self, inputs: list[list[str]], instruments: list[list[str]], outputs: list[list[str]]) -> None:
        """Of the names in the log. Counts are known only now, as one column may stand for a whole matrix."""


class SignalSelection(Selection):
    """Each signal is an input, from the column of its name unless --signal gives another."""

    hint = " If a signal's column has another name, give --signal NAME=COL."

    def __init__(
        self, flags: ColumnFlags, signals: Sequence[str], subject: str, sparse: Sequence[str] = ()
    ) -> None:
        """The `sparse` signals may have gaps, and no column at all unless --signal names one."""
        if flags.y or flags.u or flags.x or flags.z:
            raise EstigenError(
                f"{subject} takes no --y, --u, --x or --z. It reads the columns {', '.join(signals)}; "
                f"for one with another name, give --signal {signals[0]}=COL."
            )
        columns: dict[str, str] = {}
        for name, column in flags.signal:
            if name not in signals:
                raise EstigenError(f"--signal {name}: the spec has no such signal. {suggest(name, signals)}")
            if columns.setdefault(name, column) != column:
                raise EstigenError(f"--signal gives {name} two columns.")
        super().__init__([columns.get(name, name) for name in signals])
        self._signals = signals
        self.sparse = tuple(columns.get(name, name) for name in sparse)
        self.optional = tuple(name for name in sparse if name not in [*columns, *columns.values()])

    def check(self, inputs: list[list[str]], instruments: list[list[str]], outputs: list[list[str]]) -> None:
        for signal, columns in zip(self._signals, inputs, strict=True):
            if len(columns) > 1:
                raise EstigenError(
                    f"the signal {signal} takes one column: give --signal {signal}={columns[0]}."
                )
