"""Log the discharge of a cell under a varying load, with rests. Usage: simulate.py LOG.csv SEED"""

import sys
from pathlib import Path

import numpy as np

CAPACITY, R0, R1, TAU = 2.5 * 3600, 0.05, 0.02, 60.0  # A s, ohm, ohm, s
SAMPLES = 6000  # one each second
CURVE = np.loadtxt(Path(__file__).with_name("ocv.csv"), delimiter=",", skiprows=1).T

rng = np.random.default_rng(int(sys.argv[2]))
load = rng.uniform(-3, 0.5, SAMPLES // 20).repeat(20) * (np.arange(SAMPLES) % 1500 >= 300)
soc, v1, lines = 0.9, 0.0, ["amps,volts,true_soc"]
for before, amps in zip(np.r_[0, load], load, strict=False):
    mean = (before + amps) / 2
    soc += mean / CAPACITY
    v1 += (R1 * mean - v1) * (1 - np.exp(-1 / TAU))
    volts = np.interp(soc, *CURVE) + v1 + R0 * amps
    lines.append(f"{rng.normal(amps + 0.01, 0.005):.3f},{rng.normal(volts, 0.002):.3f},{soc:.4f}")

Path(sys.argv[1]).write_text("\n".join(lines) + "\n", encoding="utf-8")
