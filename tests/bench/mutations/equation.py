"""Mistakes in pyref/families/equation."""

MISTAKES = {
    "equation": {
        "gate": [
            ("change - period if change > 0 else change + period", "change - period"),
            ("nearer if minmod(*changes) != 0 else first", "first"),
            ("output = last if bad else reading", "output = self.core.ZERO if bad else reading"),
            ("last + (trend + bend)", "last + bend"),
            ("abs(surprise - step), abs(surprise)", "abs(surprise), abs(surprise)"),
            ("if low < reading < high else", "if low <= reading <= high else"),
        ],
        "grouping": [
            ("state.lost_run[group] == self.LONGEST_BRIDGE or ", ""),
            ("tuple(i in signals for signals in used)", "()"),
        ],
        "sources": [
            ("gate.centre[i] - 0.5 * gate.rise_before[i]", "gate.centre[i]"),
            ("gate.rise_before[i] * self.SAMPLE_RATE", "gate.rise_after[i] * self.SAMPLE_RATE"),
            ("half / (half + source.amount)", "half / source.amount"),
            ("2 * half_step + state.carry[place]", "2 * half_step"),
            ("state.still_for[place] = self.core.ZERO", "pass"),
            (' if source.kind == "lag" else longest', ""),
            ("LAGS_TO_SETTLE = 7", "LAGS_TO_SETTLE = 2"),
        ],
        "terms": [
            ("term = stage[place] = stage[place] +", "stage[place] = stage[place] +"),
            ("HOLD_SPAN = Constant(5,", "HOLD_SPAN = Constant(2,"),
            ("abs(term) <= self.LARGEST_TERM", "term <= self.LARGEST_TERM"),
            ("(3 - 2 * progress)", "(2 - progress)"),
            ("self.stop(equation)", "pass"),
            ("left_out[e] = equation.saturation_span", "pass"),
            ("return Status.OK if moving else", "return Status.OK if True else"),
        ],
        "noise": [
            ("bool(square > self.CLEAR * self.state.noise_variance[equation])", "False"),
            ("(counted - variance) / count", "(counted - variance) / self.NOISE_MEMORY"),
        ],
        "solver": [
            ("math.sqrt(weight / max(self.model.weights))", "weight / max(self.model.weights)"),
            ("self.saturated(cosine * rest)", "self.saturated(rest)"),
            ("interval / (self.memory(i) + interval)", "interval / (2 * self.memory(i) + interval)"),
            ("target + self.coupling(i, j) * ordered[j]", "target - self.coupling(i, j) * ordered[j]"),
            (" + self.state.target_carry[i]", ""),
        ],
        "noise_floor": [
            ("(self.noise.MARGIN * self.state.noise_floor[i])", "0"),
            ("Constant(1 / 6,", "Constant(1 / 2,"),
            ("variance / error_square if error_square > variance else self.core.ONE", "self.core.ONE"),
            ("parts[j] - left * self.solver.coupling(i, j)", "parts[j]"),
        ],
        "confirmation": [
            ("rotation.term * shrinkage", "rotation.term"),
            ("bool(self.state.alarm < self.DISTRUST)", "True"),
            ("self.REOPENED * value if", "value if"),
        ],
        "protection": [
            ("bool(checks or self.lags(i, variance) or not self.explains(i, variance))", "True"),
            ("bool(checks or self.lags(i, variance) or not self.explains(i, variance))", "False"),
            ("stale[i] + solver.LOSS[i] * (1 - stale[i])", "stale[i]"),
        ],
        "rpem": [
            ("self.terms.at(equation, values | guess) is not None", "True"),
            ("share = self.LONGEST_STEP / longest", "share = 1"),
            ("self.DISCOUNT * known.information[i]", "known.information[i]"),
        ],
        "tail": [("term - self.TAIL_POLE * earlier[place], term", "term, term")],
        "prior": [
            ("np.sqrt(variance) / self.PRIOR_SPREAD[i]", "np.sqrt(variance) * self.PRIOR_SPREAD[i]"),
            ("information[row] = self.core.ZERO", "information[row] = 1e6 * information[row]"),
        ],
        "progress": [
            ("max(self.state.starved) > self.STALL", "False"),
            ("self.state.starved[equation] >= self.EXPIRY", "False"),
        ],
        "trust": [
            ("shares[j] - shares[i] * self.learning", "shares[j] + shares[i] * self.learning"),
            ("self.NOISE_BIAS * noise_share", "0"),
            ("at_least(size, self.protection.LEAST_SIZE[index])", "size"),
        ],
        "parameters": [
            ("min(max(each.guess or 0.0, low), high)", "each.guess or 0.0"),
            ("self.THETA_MIN[i] < self.state.theta[i]", "self.THETA_MIN[i] <= self.state.theta[i]"),
            ("self.publish(self.state.theta)", "pass"),
        ],
        "update": [
            ("self.solver.centre_on(theta)", "pass"),
        ],
        "stage": [("row[-1] - dot(", "row[-1] + dot(")],
        "float_front": [
            ("self.gate.state.lost_run[group] for", "False for"),
            ("at_most(abs(after - before), self.gate.SPIKE * usual)", "abs(after - before)"),
        ],
    },
}
