"""The stages of a model that is written as equations. docs/theory.md gives the recursion."""
