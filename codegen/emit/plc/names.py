"""Names in Structured Text, which ignores case and reserves many plain words."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count

from codegen.emit.plc.c_subset import PREFIX
from codegen.emit.plc.units import Type, Variable

_TYPES = """
bit bool byte char date date_and_time dint dt dtl dword int ldate ldate_and_time ldt lint lreal ltime
ltime_of_day ltod lword real s5time sint string time time_of_day tod udint uint ulint usint wchar word
wstring"""
_KEYWORDS = """
abstract action and any array at by case class configuration constant continue do else elsif en eno exit
extends f_edge false final for from function function_block if implements initial_step interface internal
interval method mod namespace non_retain not null of on or overlap override priority private program
protected public r_edge read_only read_write ref ref_to repeat resource retain return single step struct super
task then this to transition true type until using var void while with xor"""
_FUNCTIONS = """
abs acos add asin atan atan2 concat cos delete div divtime eq exp expt find ge gt insert is_valid
is_valid_bcd le left len limit ln log lower_bound lt max mid min move mul multime mux ne replace right rol ror
sel shl shr sin sqrt sub tan trunc upper_bound day_of_week"""
_BLOCKS = "ctd ctu ctud derivative f_trig hysteresis integral pid r_trig ramp rs rtc sema sr tof ton tp"
_INSTRUCTION_LIST = """
andn cal calc calcn cd clk cu in jmp jmpc jmpcn ld ldn orn pt pv r r1 ret retc retcn s s1 st stn xorn"""
_VENDORS = """
adr and_then author begin bitadr ceil counter data_block db_any dref family floor frac goto indexof ini label
norm_x or_else organization_block params persistent pointer property reference region round rotary_switch
scale_x sizeof sqr swap tcp_close tcp_connect tcp_receive tcp_send timer title trunc_int
name union variant version"""
# matiec and STruC++ write each name into C in upper case.
_C_MACROS = "bufsiz ecomm edom efault eio eloop eof epipe erange etime file infinity maxfloat nan"
_RESERVED = frozenset(
    " ".join((_TYPES, _KEYWORDS, _FUNCTIONS, _BLOCKS, _INSTRUCTION_LIST, _VENDORS, _C_MACROS)).split()
)
_ANY_TYPE = "|".join([*_TYPES.split(), "bcd"])
_RESERVED_FAMILIES = re.compile(
    rf"(end|var|any)_\w+|(({_ANY_TYPE}|trunc)_)*to(_({_ANY_TYPE}))+"
    rf"|({'|'.join([*_FUNCTIONS.split(), *_BLOCKS.split(), 'and|or|xor|not|mod'])})(_({_ANY_TYPE}))+"
)

# For names of the C that are reserved here, or that differ from a pin's by case alone.
_SYNONYMS = {
    "error": "prediction_error",
    "limit": "bound",
    "status": "flags",
    "step": "step_size",
}
_COUNTERS = ("i", "j", "k", "m")


def is_reserved(name: str) -> bool:
    """In the standard, or in OpenPLC's compilers, CODESYS or TIA Portal."""
    return name.lower() in _RESERVED or _RESERVED_FAMILIES.fullmatch(name.lower()) is not None


def pascal(name: str) -> str:
    return "".join(word[:1].upper() + word[1:] for word in name.split("_"))


def camel(name: str) -> str:
    """A C variable's name as a PLC engineer would write it."""
    name = _SYNONYMS.get(name, name)
    words = pascal(f"{name}_value" if is_reserved(name) else name)
    return words[0].lower() + words[1:]


def qualified(name: str, function: str) -> str:
    """The function's words and then the name's, none of them twice."""
    return "_".join(dict.fromkeys(f"{function.removeprefix(f'{PREFIX}_')}_{name}".split("_")))


def candidates(name: str, function: str) -> Iterator[str]:
    """What a C function's variable may be called, the best first."""
    yield camel(name)
    if name in _COUNTERS:
        yield from _COUNTERS
    longer = camel(qualified(name, function))
    yield longer
    yield from (f"{longer}{number}" for number in count(2))


def first_free(names: Iterable[str], taken: set[str]) -> str:
    """`taken` is in lower case."""
    return next(name for name in names if name.lower() not in taken and not is_reserved(name))


class Locals:
    """The variables of one unit. ST has no inner scopes, so C variables that never meet share a name."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = {name.lower() for name in taken}
        self._declared: dict[str, Variable] = {}
        self._scopes: list[set[str]] = [set()]

    @property
    def variables(self) -> list[Variable]:
        return list(self._declared.values())

    @contextmanager
    def scope(self) -> Iterator[None]:
        self._scopes.append(set())
        yield
        self._scopes.pop()

    def allocate(self, name: str, type_: Type, function: str) -> str:
        """A variable that nothing else uses until the present scope ends."""
        chosen = next(each for each in candidates(name, function) if self._is_free(each, type_))
        self._scopes[-1].add(chosen.lower())
        return self._declared.setdefault(chosen.lower(), Variable(chosen, type_)).name

    def describe(self, name: str, doc: str) -> None:
        self._declared[name.lower()] = replace(self._declared[name.lower()], doc=doc)

    def _is_free(self, name: str, type_: Type) -> bool:
        key = name.lower()
        if key in self._taken or is_reserved(key) or any(key in scope for scope in self._scopes):
            return False
        return key not in self._declared or self._declared[key].type == type_
