"""Mistakes in pyref/families/equation."""

MISTAKES = {
    "equation": {
        "gate": [
            ("change - period if change > 0 else change + period", "change - period"),
            ("nearer if minmod(*changes) != 0 else first", "first"),
            ("output = last if bad else reading", "output = self.core.ZERO if bad else reading"),
            ("last + (trend + bend)", "last + bend"),
            ("abs(surprise - step), abs(surprise)", "abs(surprise), abs(surprise)"),
            ("state.lost_run == self.LONGEST_BRIDGE or ", ""),
        ],
        "sources": [
            ("gate.centre[i] - 0.5 * gate.rise_before[i]", "gate.centre[i]"),
            ("gate.rise_before[i] * self.SAMPLE_RATE", "gate.rise_after[i] * self.SAMPLE_RATE"),
            ("half / (half + source.amount)", "half / source.amount"),
            ("2 * half_step + state.carry[place]", "2 * half_step"),
            ("state.still_for[place] = self.core.ZERO", "pass"),
            ("max(self.state.unsettled, self.DELAY_SPAN) + 1", "self.state.unsettled + 1"),
        ],
        "terms": [
            ("angle / (1 + angle / 2)", "angle / (1 + angle)"),
            ("terms = stage\n", "pass\n"),
            ("HOLD_SPAN = Constant(4,", "HOLD_SPAN = Constant(2,"),
            ("self.state.until_update <= 1", "self.state.until_update <= 0"),
            ("abs(term) <= self.LARGEST_TERM", "term <= self.LARGEST_TERM"),
        ],
        "noise": [
            ("state.armed and square > limit", "False"),
            ("(counted - variance) / count", "(counted - variance) / self.NOISE_MEMORY"),
            (" and state.outlier_rate <= self.LASTING_RATE", ""),
        ],
        "solver": [
            ("math.sqrt(weight / max(self.model.weights))", "weight / max(self.model.weights)"),
            ("self.saturated(cosine * rest)", "self.saturated(rest)"),
            ("interval / (self._memory(i) + interval)", "interval / (2 * self._memory(i) + interval)"),
            ("target + self.coupling(i, j) * ordered[j]", "target - self.coupling(i, j) * ordered[j]"),
        ],
        "trust": [
            ("shares[j] - shares[i] * solver", "shares[j] + shares[i] * solver"),
            ("state.misfit[i] + behind * behind", "state.misfit[i]"),
            ("at_least(size, self.LEAST_SIZE[index])", "size"),
        ],
        "rpem": [
            ("self.state.stranded + 1 if lost else 0", "self.state.stranded + lost"),
            (" and self.terms.at(values, self.estimate.THETA0) is not None", ""),
            ("clip(solution[i] - value, reach)", "(solution[i] - value)"),
            ("at_least(abs(value), self.NEAR_ZERO * self.GUESS_SPREAD[i])", "abs(value)"),
            ("np.sqrt(variance) / self.GUESS_SPREAD[i]", "np.sqrt(variance) * self.GUESS_SPREAD[i]"),
            ("self.DISCOUNT * learnt.information[i]", "learnt.information[i]"),
        ],
        "parameters": [
            ("min(max(each.guess or 0.0, low), high)", "each.guess or 0.0"),
            ("at_most(at_least(value, low), high)", "at_most(value, high)"),
            ("self.THETA_MIN[i] < self.state.theta[i]", "self.THETA_MIN[i] <= self.state.theta[i]"),
            ("self.publish(self.state.theta)", "pass"),
        ],
        "update": [
            ("self.solver.centre_on(theta)", "pass"),
            (" or (terms is None and self.model.differentiates)", ""),
            ("if not self.sources.moving:", "if False:"),
            ("if not self.gate.centre_is_measured:", "if False:"),
            ("row[-1] - dot(", "row[-1] + dot("),
            ("if Status.BAD_SAMPLE not in status:", "if True:"),
        ],
    },
}
