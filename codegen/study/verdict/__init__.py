"""Judges an estimate against the log that it came from. Start at `judge.judge`.

record (a log's end, in bounded memory) -> findings (these, and the family's own) -> verdict
"""
