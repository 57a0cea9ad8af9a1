"""Mistakes in pyref/families/states."""

MISTAKES = {
    "states": {
        "inputs": [
            ("old if signal.held else old + share * change", "old"),
            ("old if signal.held else old + share * change", "old + share * change"),
            ("if not state.started:", "if False:"),
            ("ends[0] < row[i] < ends[1]", "ends[0] <= row[i] <= ends[1]"),
            ("self.ranges[i] if self.model.signals[i].held else None", "None"),
        ],
        "elements": [
            ("change + state.remainder[i]", "change"),
            ("self.state.awaited[i] = 0", "pass"),
            ("if state.wrap:", "if False:"),
        ],
        "covariance": [
            ("mixing[i][j] = -coupling", "pass"),
            ("gain[i] = gain[i] + coupling * weighted", "pass"),
            ("(before * inverse)", "inverse"),
            ("if self.state.scaling != self.SCALING:", "if False:"),
            ("UNKNOWN_VARIANCE = Constant(65536.0", "UNKNOWN_VARIANCE = Constant(1e-3"),
        ],
        "prediction": [
            ("change + twice[i] / 2 if", "change if"),
            ("(step / 2, step / 2, step)", "(step / 2, step / 2, step / 2)"),
            ("self.PROCESS_VARIANCE[i] * seconds", "self.PROCESS_VARIANCE[i]"),
            ("element.scale / model.elements[i].scale", "1.0"),
            ("covariance.variance(i) > covariance.START_VARIANCE[i]", "False"),
        ],
        "correction": [
            ("(size - self.OUTLIER_SCORE)", "size"),
            ("if not self.covariance.is_stale(i):", "if True:"),
            ("if period else residual", "if False else residual"),
        ],
        "consistency": [
            ("LARGEST_MEAN = Constant(0.7", "LARGEST_MEAN = Constant(7.0"),
            ("LARGEST_SQUARE = Constant(4.0", "LARGEST_SQUARE = Constant(40.0"),
            ("score = clip(score, limit)", "pass"),
            ("state.moves[r] = self.FROZEN", "pass"),
            ("self.state.moves[r] <= self.LIVELY", "True"),
            ("SUSPECT_RUN = Constant(3", "SUSPECT_RUN = Constant(30"),
        ],
        "recovery": [
            ("self.pipeline.restart()", "pass"),
            ("not (self.state.opening and self.state.restarted)", "True"),
            (" + 4 * state.usual_silence", ""),
            ("if status or not defined:", "if status:"),
            (" or state.undefined == self.consistency.RESTART_RUN", ""),
        ],
        "trust": [
            (" + _square_along(direction, self.FLOOR)", ""),
            ("bool(is_inside) and ", ""),
            (" and not self.covariance.is_stale(i)", ""),
        ],
        "flow": [
            ("self.recovery.state.opening = 0", "pass"),
            ("self.recovery.state.opening = self.recovery.OPENING", "pass"),
            ("learning and driven and heard", "learning and heard"),
        ],
    },
}
