"""Draws a fit, with a column for each log: the readings beside a free run, and the states with bands."""

from pathlib import Path
from typing import Any

import numpy as np

from codegen.study.families.states.fit.replays import Replay
from codegen.study.families.states.fit.result import Result
from codegen.study.families.states.fit.uncertainty import settled
from codegen.study.fitting.score import percent
from codegen.study.report import panels
from codegen.study.report.plot import picture
from pyref.precision import Array

_MOST_LOGS = 3  # of each kind
_MOST_POINTS = 20_000


def draw(result: Result, kind: str) -> bytes:
    fitted, tests = ([each for each in result.replays if each.is_test == flag] for flag in (False, True))
    replays, sensors = fitted[:_MOST_LOGS] + tests[:_MOST_LOGS], list(result.reading_noise)
    heights = [2.2] * len(sensors) + [1.3] * len(result.states)
    units = {each.name: each.unit for each in result.spec.model.signals}
    labels = [(name, units[name]) for name in sensors] + [(each.name, each.unit) for each in result.states]

    def fill(figure: Any) -> None:
        grid = figure.subplots(len(heights), len(replays), sharex="col", squeeze=False, height_ratios=heights)
        for column, replay in zip(grid.T, replays, strict=True):
            rows = slice(None, None, len(replay.log) // _MOST_POINTS + 1)
            time = (np.cumsum(replay.log.steps) - replay.log.steps[0])[rows]
            for index, name in enumerate(sensors):
                _draw_reading(column[index], time, replay, rows, index, name)
            for index, state in enumerate(result.states):
                band = 2 * np.sqrt(replay.filtered.state_variances[rows, index] + state.floor**2)
                _draw_state(column[len(sensors) + index], time, replay.filtered.states[rows, index], band)
            column[len(sensors)].set_title("States, with bands of 2 deviations", loc="left")
            column[-1].set_xlabel("time (s)")
        grid[0, 0].legend(loc="best", ncols=2)
        for panel, (name, unit) in zip(grid[:, 0], labels, strict=True):
            panel.set_ylabel(name + f"\n({unit})" * bool(unit))

    return picture(fill, (max(10, 5.5 * len(replays)), sum(heights) + 1), kind)


def _draw_reading(panel: Any, time: Array, replay: Replay, rows: slice, index: int, name: str) -> None:
    measured, simulated = replay.measured[rows, index], replay.simulated[rows, index]
    known = np.isfinite(measured)  # a slower sensor has rows of its own
    panel.plot(time[known], measured[known], color=panels.MEASURED, linewidth=1.6, label="measured")
    panel.plot(time[known], simulated[known], color=panels.SIMULATED, linewidth=0.9, label="free run")
    panels.frame(panel, measured, 0.15)
    log, score = Path(replay.log.label).name[:40] + " (test)" * replay.is_test, replay.scores.get(name)
    panel.set_title(f"{log}: a fit of {percent(score.free_run_fit)}" if score else log, loc="left")


def _draw_state(panel: Any, time: Array, values: Array, band: Array) -> None:
    panel.plot(time, values, color=panels.PREDICTED, linewidth=0.8)
    panel.fill_between(time, values - band, values + band, color=panels.PREDICTED, alpha=0.18, linewidth=0)
    later = settled(len(time))  # the first rows are wild, and would set the scale
    panels.frame(panel, np.r_[(values - band)[later], (values + band)[later]], 0.1)
