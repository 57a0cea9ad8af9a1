"""A sample as arrays: the inputs or the regressors, y, and the caller's instruments."""

from typing import Any

import numpy as np

from pyref.core.sample import Member, SampleLayout, as_table, numbered
from pyref.families.regression.polynomials import PolynomialModel
from pyref.precision import Array


class Arrays(SampleLayout):
    residual_meaning = "the last sample minus its prediction"
    predicts = True

    def __init__(self, model: PolynomialModel, instruments: int = 0) -> None:
        self._model, self.instruments = model, instruments
        self.input_name, several = "u" if model.dynamic else "x", model.outputs > 1
        readings = dict.fromkeys(numbered("y", model.outputs), "measured output; NaN for a lost reading")
        members = (
            self._inputs(),
            Member("y", "the measured output" + "s" * several, readings, several, role="measured"),
            Member(
                "z",
                "the instruments",
                {f"z{i + 1}": "instrument" for i in range(instruments)},
                True,
                role="instruments",
            ),
        )
        self.members = tuple(member for member in members if member.elements)

    def columns(self, u: Any, y: Any, steps: int | None) -> Array:
        if not self._model.inputs and y is None:
            u, y = None, u
        outputs = as_table("y", y, self._model.outputs, steps)
        inputs = as_table(self.input_name, u, self._model.inputs, len(outputs))
        return np.hstack([inputs, outputs])

    def _inputs(self) -> Member:
        model, several = self._model, self._model.outputs > 1
        if model.dynamic:
            inputs = dict.fromkeys(numbered("u", model.inputs), "input of the plant")
            return Member("u", "the plant's inputs", inputs, True, role="plant_inputs")
        stems = [f"x{output + 1}_" for output in range(model.outputs)] if several else ["x"]
        regressors = {f"{stem}{i + 1}": "regressor" for stem in stems for i in range(model.regressors)}
        doc = "the regressors, row by row" if several else "the regressor"
        return Member("u", doc, regressors, True, role="regressor")
