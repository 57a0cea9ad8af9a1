"""The phrases of the summary, the plot and the report that depend on the family."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Wording:
    symbols: Sequence[str]  # what the model calls each input
    model_notes: Sequence[str] = ()  # below the model's lines
    input_heading: str = "Signal"
    residual: str = "residual"
    fit: str = "{prediction}"  # may also hold {simulation}
    refusal: str = "too large or undefined"  # what a refused sample was, if it was not missing
    assumptions: str = "the right model"  # of the deviations
    rough_deviations: bool = False
    judges_outliers: bool = False


@dataclass(frozen=True)
class FitPanel:
    """Shows one column of a verdict's comparison."""

    axis: str
    title: str = "The model"
    measured: str = "measured"
    modelled: str = "modelled"
