"""Mistakes in pyref/families/fixed."""

MISTAKES = {
    "fixed": {
        "factor": [("else Status.CONSTRAINED", "else Status.OK")],
        "forgetting": [("ONE - int(self.state.forgetting)", "(ONE - int(self.state.forgetting)) // 2")],
        "givens": [
            ("if pivot > 0 else (-size, -gain)", "if pivot > 0 else (-size, gain)"),
            ("weight * (kept * reciprocal >> 16)", "weight * (1 << 14)"),
            ("((1 << 23) - mantissa * guess) * guess >> 14", "guess << 8"),
        ],
        "lines": [("self.last_input(index) if self.model.dynamic else 0", "0")],
        "update": [
            ("sample.output = as_signal(expected)", "sample.output = 0"),
            ("MISSING in signals", "y == MISSING"),
            ("[str(scale) for scale in self.scales.of_signals.tolist()]", "[]"),
        ],
    },
}
