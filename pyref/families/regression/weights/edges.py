"""How `robust` learns from a pulsed or stepped input.

Such an input tells of theta only on its rare edges, which a median of all errors overlooks. Spikes fall on
edges no more often than elsewhere, and differ in size. So if edge after edge misses alike, theta is wrong.
"""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.arithmetic import at_least, at_most
from pyref.core.declarations import GUARDED_SIZE, Constant, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.families.regression.forgetting import Schedule
from pyref.families.regression.forms import Form
from pyref.families.regression.stage import RegressionStage, Sample
from pyref.precision import Real


@dataclass(slots=True)
class State:
    edge_evidence: Annotated[
        Real,
        Stored(
            "leverage of recent edges that were outliers, less that of the others", learnt=True, low=0, high=1
        ),
    ]
    edge_leverage: Annotated[
        Real, Stored("x'P x of the last such outlier", learnt=True, low=0, size=GUARDED_SIZE)
    ]
    edge_error: Annotated[Real, Stored("size of its error", learnt=True, low=0, size=GUARDED_SIZE)]


class Edges(RegressionStage[Nothing, State]):
    form, schedule = Needs(Form), Needs(Schedule)

    LEAST_RATE = Constant(0.001, "stands in for 1 - forgetting under a longer memory")
    EVIDENCE_FADING = Constant(0.25, "evidence fades at this share of the rate of forgetting")
    MOST_EVIDENCE = Constant(0.25, "that one edge can add or take")
    ENOUGH_EVIDENCE = Constant(0.5, "past this, an edge that misses alike is believed")
    LEAST_EVIDENCE = Constant(0.01, "less counts as none")
    EVIDENCE_KEPT = Constant(0.75, "after an edge that misses in another way")
    RIVAL_LEVERAGE = Constant(4.0, "a good edge counts against this many times the last bad one's leverage")
    EDGE_MOVE = Constant(1.5, "an edge's error is under this many times the reading's move")
    SAME_SIZE_LOW = Constant(0.7, "errors from this ratio to the last one")
    SAME_SIZE_HIGH = Constant(1.15, "up to this are alike")
    SAME_SHARE_LOW = Constant(0.6, "and so are squared errors per leverage from this ratio")
    SAME_SHARE_HIGH = Constant(1.2, "up to this")

    @derived("a sample's mean leverage is n (1 - forgetting); an edge has five times that")
    def EDGE_LEVERAGE(self) -> float:
        return 5.0 * self.n

    def agree(self, sample: Sample, outlier: bool, moved: Real, settled: bool) -> bool:
        """Whether to believe an outlier. `moved` is how far the reading is from the one before."""
        state, core = self.state, self.core
        leverage = at_most(self.form.leverage(sample.x), core.RUNAWAY)
        rate = at_least(1 - self.schedule.now(), self.LEAST_RATE)
        evidence, agreed = state.edge_evidence * (1 - self.EVIDENCE_FADING * rate), False
        is_edge = settled and leverage > self.EDGE_LEVERAGE * rate
        if is_edge and outlier:
            miss = core.magnitude(sample.error)
            alike = self._alike(miss, leverage)
            agreed = alike and bool(evidence > self.ENOUGH_EVIDENCE)
            # A spike in an input has leverage too, but leaves the reading where it was.
            if miss < self.EDGE_MOVE * moved:
                stronger = at_most(evidence + at_most(leverage, self.MOST_EVIDENCE), core.ONE)
                evidence = stronger if alike else evidence * self.EVIDENCE_KEPT
                state.edge_leverage, state.edge_error = leverage, miss
        elif is_edge:
            # Where theta is not being learnt, P winds up; edges of far less leverage lie elsewhere.
            rival = at_least(self.RIVAL_LEVERAGE * state.edge_leverage, core.ONE)
            evidence = evidence - at_most(leverage / rival, self.MOST_EVIDENCE)
        state.edge_evidence = evidence if evidence > self.LEAST_EVIDENCE else core.ZERO
        return agreed

    def _alike(self, miss: Real, leverage: Real) -> bool:
        """Near the last such error, as it is or scaled to this edge's height."""
        last = self.state.edge_error
        now, then = (miss * miss) * self.state.edge_leverage, (last * last) * leverage
        same_size = self.SAME_SIZE_LOW * last < miss < self.SAME_SIZE_HIGH * last
        return bool(same_size or self.SAME_SHARE_LOW * then < now < self.SAME_SHARE_HIGH * then)
