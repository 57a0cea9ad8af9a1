"""Proposes a spec from a log. Start at `present.tune`.

screen (batch fits shortlist the orders) -> search (compiled estimators rank them) -> proposal
"""
