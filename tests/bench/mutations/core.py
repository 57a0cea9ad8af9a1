"""Mistakes in pyref/core, which the families' tests reach."""

MISTAKES = {
    "equation": {
        "theta_limits": [("at_least(value, self.THETA_MIN[i])", "value")],
        "liveliness": [("max(moves, self.STILL)", "self.LIVELY"), ("max(moves, self.STILL)", "self.FROZEN")],
    },
    "regression/test_update.py": {
        "arithmetic": [
            ("abs(value) <= self.settings.input_limit", "value <= self.settings.input_limit"),
            ("abs(value) <= self.settings.input_limit", "abs(value) < self.settings.input_limit"),
            ("(value + self.TINY) - self.TINY", "value + (self.TINY - self.TINY)"),
            ("clip(value, self.settings.input_limit)", "clip(value, self.RUNAWAY)"),
            ("at_least(value, -limit)", "value"),
            ("<= self.RUNAWAY * self.RUNAWAY", "<= self.RUNAWAY"),
        ],
        "estimate": [
            ("min(max(value, low), high)", "max(value, low)"),
            ("squares + theta[i] * theta[i]", "squares + abs(theta[i])"),
            ("list(self.THETA0)", "[0 * value for value in self.THETA0]"),
        ],
        "tuning": [("        self.restored()\n", ""), ("low <= value <= high", "low <= value < high")],
        "pipeline": [("restart()\n        self.reset()", "restart()\n        self.owners")],
    },
    "regression/test_weights.py": {
        "arithmetic": [("at_most(abs(value), self.RUNAWAY)", "at_most(value, self.RUNAWAY)")],
    },
    "regression/test_guards.py": {
        "theta_limits": [("low <= value <= high for", "low <= value for")],
    },
}
