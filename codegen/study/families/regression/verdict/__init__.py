"""The findings about a polynomial model. Start at `examine.examine`.

record -> stretch (what the estimate rests on) -> findings
"""
