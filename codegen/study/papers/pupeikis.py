"""Pupeikis (1991): Table 1 and Figure 1."""

import numpy as np

from codegen.study.papers.findings import Finding, Line, Panel, Rerun, near
from codegen.study.papers.lab import Lab, relative_error, samples
from pyref.papers import pupeikis

RUNS = 200
COLUMNS = (50, 200, 350, 500)
SPECS = {"constant": pupeikis.CONSTANT, "adaptive": pupeikis.ADAPTIVE, "W": pupeikis.RUNNING_W}

# The mean and the half-width of its confidence interval, for each column.
TABLE_1 = {
    ("gaussian", "constant"): ((16.047, 4.516), (9.109, 3.191), (7.116, 2.55), (6.1, 2.362)),
    ("gaussian", "adaptive"): ((15.688, 4.391), (8.713, 2.056), (5.586, 1.72), (4.49, 1.503)),
    ("ar", "constant"): ((70.553, 23.359), (49.592, 20.91), (42.386, 19.517), (38.302, 18.108)),
    ("ar", "adaptive"): ((70.781, 26.327), (37.824, 13.965), (24.0, 12.754), (20.718, 9.48)),
}
# Long-run means of this scenario at sample 500, and the share by which a mean of 200 runs may differ.
REFERENCE = {
    "gaussian": ({"constant": 2.26, "adaptive": 1.47, "W": 0.86}, 0.35),
    "ar": ({"constant": 32.2, "adaptive": 20.2, "W": 11.7}, 0.5),
}
UNSTATED = (
    "The paper gives neither its noise scale nor the units of its table (we infer a factor of 1000), and it "
    "averages only 10 runs. Sample 50 is plain least squares, yet differs threefold with the AR input; so "
    "the data differ from ours, and cells that agree may do so by chance."
)


def table_1(lab: Lab) -> Rerun:
    cells, checks, panels = [], [], []
    for source, pole in pupeikis.INPUT_POLES.items():
        label = "AR" if pole else "Gaussian"
        runs = [pupeikis.contaminated(rng, pole) for rng in lab.generators(source, RUNS)]
        scores = {
            name: 1000 * np.mean([relative_error(lab.path(spec, data), data) ** 2 for data in runs], axis=0)
            for name, spec in SPECS.items()
        }
        shown = slice(pupeikis.WARMUP - 1, None)
        lines = [Line(name, samples(pupeikis.SAMPLES)[shown], score[shown]) for name, score in scores.items()]
        for colour, name in enumerate(("constant", "adaptive")):
            row = TABLE_1[source, name]
            lines.append(Line(None, COLUMNS, [mean for mean, _ in row], f"C{colour}o"))
            for column, (mean, margin) in zip(COLUMNS, row, strict=True):
                quantity, score = f"{label} input, {name}, sample {column}", scores[name][column - 1]
                cells.append(near(quantity, score, mean, margin, published=f"{mean:g}", reason=UNSTATED))
        y_label = "1000 x squared relative error"
        panels.append(
            Panel(
                f"{label} input (dots: published)", "sample", y_label, lines, log_y=True, legend="lower left"
            )
        )

        ratio = scores["adaptive"][-1] / scores["constant"][-1]
        checks.append(Finding(f"{label} input, adaptive over constant", ratio, high=1, published="below 1"))
        reference, share = REFERENCE[source]
        for name, mean in reference.items():
            checks.append(
                near(f"{label} input, {name}, our long-run mean", scores[name][-1], mean, share * mean)
            )

    inside = sum(cell.explanation is None for cell in cells)
    whole = Finding(
        "cells inside the published interval", inside, len(cells), None, str(len(cells)), UNSTATED
    )
    method = (
        f"1000 times the squared relative error, mean of {RUNS} runs. The adaptive threshold is the "
        "stability guard on an unclipped H; W is Huber's W with the running scale."
    )
    return Rerun(method, [whole, *cells, *checks], panels)
