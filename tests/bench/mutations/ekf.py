"""Mistakes in pyref/families/ekf."""

MISTAKES = {
    "ekf": {
        "coefficients": [
            ("x[i] - x[i - 1] for", "x[i] for"),
            ("[value - 1 for value in alpha[i:]]", "alpha[i:]"),
            ("beta[i] + beta[i + 1]", "beta[i] - beta[i + 1]"),
            ("direction[place + 1] = -self.core.ONE", "pass"),
            ("theta[-1] = coefficients[0]", "pass"),
        ],
        "covariance": [
            ("(before * inverse) * inflation", "(sample.variance * inverse) * inflation"),
            ("(before * inverse) * inflation[j]", "(before * inverse)"),
            ("(*p0[end:], *p0[na:end], *p0[:na])", "p0"),
            ("rate * (size * size * sample.filter_variance)", "rate * (size * sample.filter_variance)"),
            ("at_most(factor[at(j, j)], cap)", "factor[at(j, j)]"),
        ],
        "excitation": [
            ("if excitation[i] < 1 and fits:", "if excitation[i] < 1:"),
            ("self.core.ZERO, sample.change_factor", "f, sample.change_factor"),
            ("self.core.ZERO, sample.change_factor", "self.core.ZERO, inflation[j]"),
        ],
        "flow": [
            ("self.filter.follow(sample, gain)", "pass"),
            ("super().restart()\n        self.coefficients.adopt()", "super().restart()"),
            ("adopt()\n            self.memory.unsettle()", "adopt()"),
            ("self.lines.last_input if self.model.dynamic", "self.lines.last_input if False"),
            ("sample.lost_track = sample.outlier", "sample.lost_track = False"),
            ("if self.stall.is_frozen(sample):", "if False:"),
        ],
        "input_gate": [
            ("sample.error + clip(b1", "sample.error - clip(b1"),
            ("line[block.lag - 1] = value = median", "value = median"),
            (" and self.noise.explains(without, self.FIT_SQUARE)", ""),
            ("(large or harmful)", "large"),
            ("at_most(move, self.SPIKE_MOVES * usual)", "move"),
        ],
        "kick": [
            ("self.filter.start_from_readings()", "pass"),
            ("sample.error = error", "pass"),
            ("noise_ratio >= self.QUIET_SENSOR", "noise_ratio < self.QUIET_SENSOR"),
            ("noise.explains(error, noise.OUTLIER_SQUARE) and ", ""),
        ],
        "memory": [
            ("spent = at_most(budget, wanted)", "spent = wanted"),
            ("state.credit = budget - spent", "state.credit = budget"),
            ("along > 0 if sample.error > 0 else along < 0", "along < 0 if sample.error > 0 else along > 0"),
            ("state.rejected_news - information_gain", "state.rejected_news"),
            ("state.rejected_news + lost", "state.rejected_news"),
            ("sample.change_factor * self.RUN_INFLATION", "sample.change_factor"),
        ],
        "noise": [
            (
                "(sample.noise_variance + sample.leverage)\n",
                "sample.noise_variance\n",
            ),
            ("at_least(share * share,", "at_least(share,"),
            ("> self.MEDIAN_SQUARE * sample.noise_variance", "> sample.noise_variance"),
            ("sample.move < state.resolution", "sample.move > state.resolution"),
            ("sample.noise * self.NOISE_LEAP", "sample.noise"),
        ],
        "output": [
            ("value + state.noise_ratio * sensor_share", "value + state.noise_ratio"),
            ("covariance[(i - 1) * na + j] + covariance", "covariance[(i - 1) * na + j] - covariance"),
            ("- gain * gradient[j]", "+ gain * gradient[j]"),
            ("ratio_sensitivity[0] * error > 0", "ratio_sensitivity[0] * error < 0"),
            ("state.output[i] + dot(step", "state.output[i] - dot(step"),
        ],
        "ranges": [
            ("clamped if signal.is_command", "value if signal.is_command"),
            ("value >= self.HIGH_END[index]", "value > self.HIGH_END[index]"),
            ("range(block.first, block.stop)", "range(block.first, block.first + 1)"),
        ],
        "refusals": [
            ("key.name in REASONS and getattr(self.exact, key.name)", "False"),
            ("{REASONS[key.name]}", "{REASONS['bounds']}"),
            ("stability.Settings, dead_zone.Settings", "stability.Settings"),
        ],
        "stall": [
            ("state.still_outliers = 0", "pass"),
            ("state.still_outliers + sample.outlier", "state.still_outliers"),
            ("0 if progresses else", "0 if False else"),
        ],
        "trust": [
            ("index % 2 == 0 or self._knows_gain(blocks[index // 2])", "True"),
            ("not (blocks and uses_poles) or", "True or"),
            (" or alpha[0] < self.NEAR_ROOT", ""),
            ("add(add(of_poles, of_zeros), Number(block.lag))", "add(of_poles, of_zeros)"),
            ("multiply(Number(seconds or 1), lag)", "lag"),
            ("terms[j] - terms[k] / terms[k + 1]", "terms[j] + terms[k] / terms[k + 1]"),
            ("deviation < self.TRUSTED_DEVIATION * size", "deviation < self.TRUSTED_DEVIATION"),
            ("*map(subtract, beta, beta[1:])", "*map(add, beta, beta[1:])"),
        ],
    },
}
