"""Walks from small models to the best one nearby, where no batch fit can shortlist them."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from codegen.study.families.regression.fitting.screen import Ranges, Structure

_MOST_MOVES = 12


def descend(
    ranges: Ranges, likeliest: Structure, cost_of: Callable[[Structure], float]
) -> dict[Structure, float]:
    """The cost of each that was tried. Only the delays and the offset of `likeliest` are believed."""
    costs: dict[Structure, float] = {}

    def remembered(structure: Structure) -> float:
        if structure not in costs:
            costs[structure] = cost_of(structure)
        return costs[structure]

    # Each start has its own walk: a model that is too small can win by luck, and have no better neighbour.
    for order in (1, 2):
        _walk(ranges, of_order(ranges, likeliest, order), remembered)
    return costs


def _walk(ranges: Ranges, best: Structure, cost_of: Callable[[Structure], float]) -> None:
    for _ in range(_MOST_MOVES):
        # Another delay needs no new module, so the delays settle first.
        for moves in (_shifted(best), _resized(best)):
            better = min([best, *(each for each in moves if _is_within(ranges, each))], key=cost_of)
            if better != best:
                best = better
                break
        else:
            return


def of_order(ranges: Ranges, likeliest: Structure, order: int) -> Structure:
    na, *nb = (min(max(order, allowed[0]), allowed[-1]) for allowed in (ranges.na, *ranges.nb))
    return replace(likeliest, na=na, nb=tuple(nb))


def _shifted(structure: Structure) -> Iterator[Structure]:
    for index in range(len(structure.nk)):
        for step in (-1, 1, -2, 2, -5, 5):
            yield replace(structure, nk=_plus(structure.nk, index, step))


def _resized(structure: Structure) -> Iterator[Structure]:
    """By the offset, a pole, or a coefficient at either end of B. A pole takes the place of some delay."""
    yield replace(structure, offset=not structure.offset)
    for step in (-1, 1):
        yield replace(structure, na=structure.na + step)
        yield replace(structure, na=structure.na + step, nk=tuple(nk - step for nk in structure.nk))
        for index in range(len(structure.nb)):
            resized = replace(structure, nb=_plus(structure.nb, index, step))
            yield from (resized, replace(resized, nk=_plus(structure.nk, index, -step)))


def _plus(values: tuple[int, ...], index: int, step: int) -> tuple[int, ...]:
    return tuple(value + step * (place == index) for place, value in enumerate(values))


def _is_within(ranges: Ranges, structure: Structure) -> bool:
    values = structure.na, structure.offset, *structure.nb, *structure.nk
    allowed = ranges.na, ranges.offset, *ranges.nb, *ranges.nk
    return all(value in each for value, each in zip(values, allowed, strict=True))
