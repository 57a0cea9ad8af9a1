"""With `code.split`: gives `work` the newest last values, however late it comes.

This is Simpson's four-slot mechanism of 1990. `push` writes to the pair that `work` is not reading, and there
to the slot that is not the newer. So neither waits, and neither sees half a write.
"""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.declarations import Field, Stored
from pyref.core.last_values import LastValues
from pyref.core.stage import Needs, Nothing
from pyref.families.equation.stage import EquationStage
from pyref.precision import Vector

_SLOTS = 4


def _shared(doc: str) -> Stored:
    return Stored(doc, saved=False, shared=True)


@dataclass(slots=True)
class State:
    posted_value: Annotated[Vector, _shared("the last values, in two pairs of slots")]
    posted_age: Annotated[list[int], _shared("their ages")]
    posted_life: Annotated[list[int], _shared("and their lives")]
    newer_slot: Annotated[list[int], _shared("of each pair")]
    newer_pair: Annotated[int, _shared("the one that push wrote to last")]
    read_pair: Annotated[int, _shared("the one that work reads")]


class Mailbox(EquationStage[Nothing, State]):
    last = Needs(LastValues)

    @property
    def active(self) -> bool:
        return LastValues(self.pipeline).is_copied

    def fields(self) -> list[Field]:
        count = _SLOTS * len(self.last.kept)
        counts = count, self.last.oldest
        return self.declared(
            posted_value=count,
            posted_age=counts,
            posted_life=counts,
            newer_slot=(2, 1),
            newer_pair=1,
            read_pair=1,
        )

    def restored(self) -> None:
        for field in self.fields():
            self.store(field, [0] * field.count if field.integer else self.zeros(field.count))

    def _places(self, pair: int) -> slice:
        count, slot = len(self.last.kept), 2 * pair + self.state.newer_slot[pair]
        return slice(slot * count, (slot + 1) * count)

    def post(self) -> None:
        state = self.state
        pair = state.newer_pair = 1 - state.read_pair
        state.newer_slot[pair] = 1 - state.newer_slot[pair]
        places = self._places(pair)
        state.posted_value[places], state.posted_age[places], state.posted_life[places] = self.last.followed

    def collect(self) -> None:
        state, copy = self.state, self.last.state
        state.read_pair = state.newer_pair
        places = self._places(state.read_pair)
        copy.last_value = state.posted_value[places]
        copy.last_value_age, copy.last_value_life = state.posted_age[places], state.posted_life[places]
