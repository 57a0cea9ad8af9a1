"""The structure that holds the C's local arrays and structures, and its tables.

matiec's functions take no array, TIA Portal's hold no table, and a small PLC's stack has room for neither.
"""

from collections.abc import Iterable
from dataclasses import replace

from codegen.emit.plc.c_subset import Source
from codegen.emit.plc.names import candidates, first_free
from codegen.emit.plc.units import Type, Variable
from codegen.emit.plc.values import Value


class Workspace:
    """Two C functions share a field of the same name and type, unless one runs inside the other."""

    def __init__(self, source: Source, taken: Iterable[str]) -> None:
        self._source = source
        self._taken = {name.lower() for name in taken}
        self.name = first_free(candidates("work", "own"), self._taken)
        self._fields: dict[str, Variable] = {}
        self._owners: dict[str, set[str]] = {}
        self._tables: dict[Variable, Variable] = {}

    def allocate(self, name: str, type_: Type, function: str, hidden: Iterable[Value] = ()) -> Value:
        """`hidden` are the function's variables that are still alive."""
        alive = {value.text for value in hidden}
        unfit = {
            key
            for key, field in self._fields.items()
            if field.type != type_ or self._place(field) in alive or self._is_busy(key, function)
        }
        chosen = first_free(candidates(name, function), self._taken | unfit)
        field = self._fields.setdefault(chosen.lower(), Variable(chosen, type_))
        self._owners.setdefault(chosen.lower(), set()).add(function)
        return Value(self._place(field), type_, member=type_.length is None)

    def describe(self, place: Value, doc: str) -> None:
        key = place.text.partition(".")[2].lower()
        self._fields[key] = replace(self._fields[key], doc=self._fields[key].doc or doc)

    def copy_of(self, table: Variable) -> Value:
        if table not in self._tables:
            name = first_free(candidates(table.name.lower(), "table"), self._taken | self._fields.keys())
            self._taken.add(name.lower())
            self._tables[table] = Variable(name, table.type, f"a copy of {table.name}")
        return Value(self._place(self._tables[table]), table.type)

    def fields(self, used: set[str]) -> list[Variable]:
        return [f for f in (*self._fields.values(), *self._tables.values()) if self._place(f) in used]

    def copies(self, used: set[str]) -> dict[Variable, Value]:
        """Where each table must be put."""
        places = {table: Value(self._place(copy), copy.type) for table, copy in self._tables.items()}
        return {table: place for table, place in places.items() if place.text in used}

    def _place(self, field: Variable) -> str:
        return f"{self.name}.{field.name}"

    def _is_busy(self, key: str, function: str) -> bool:
        under = self._source.called_by
        return any(owner in under(function) or function in under(owner) for owner in self._owners[key])
