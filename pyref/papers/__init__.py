"""The experiments of the five papers: seeded data, and the specs that each one runs. Needs numpy only."""

from pyref.papers import bako, kozlowski, lecture, pupeikis, sayed, stress
from pyref.papers.base import Dataset, PaperCase

PAPER_CASES: tuple[PaperCase, ...] = (
    *bako.CASES,
    *kozlowski.CASES,
    *pupeikis.CASES,
    *sayed.CASES,
    *lecture.CASES,
    *stress.CASES,
)

__all__ = ["PAPER_CASES", "Dataset", "PaperCase"]
