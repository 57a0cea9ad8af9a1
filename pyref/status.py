"""What an update reports."""

from enum import IntFlag


class Status(IntFlag):
    """A set of bits, the same in C, Structured Text, Python and CSV."""

    OK = 0
    BAD_SAMPLE = 1
    OUTLIER = 2
    LOW_EXCITATION = 4
    CONSTRAINED = 8
    WARMING_UP = 16
    RESTARTED = 32
    STALLED = 64
    OVERRUN = 128


MEANINGS = {
    "OK": "nothing to report",
    "BAD_SAMPLE": "NaN, infinite or past the input limit: refused",
    "OUTLIER": "far from the prediction: given little or no weight",
    "LOW_EXCITATION": "the data no longer pin some parameter down",
    "CONSTRAINED": "a bound or the stability guard changed the step",
    "WARMING_UP": "too few samples yet to tell an outlier",
    "RESTARTED": "the numbers ran away, so the estimator began again",
    "STALLED": "learning has stopped: a sensor is frozen, or gaps, holds and outliers leave nothing",
    "OVERRUN": "work came too late, so push dropped what it had to hand over",
}
