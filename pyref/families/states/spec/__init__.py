"""Reading and checking a spec that has [states]."""

from pyref.families.states.spec.reader import read_model

__all__ = ["read_model"]
