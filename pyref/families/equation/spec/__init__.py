"""Reading a model that is written as equations: its tables, its terms, and what it can determine."""
