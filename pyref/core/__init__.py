"""The stages that a sample passes through. Each has a template of the same path in codegen/templates.

They fix the order of operations, and use only + - * /, square root, absolute value and comparisons on
scalars of the chosen precision.
"""
