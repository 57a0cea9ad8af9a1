"""What every family of models uses: stages, the pipeline that holds them, and the oracle that runs it.

Stages fix the order of operations, and use only + - * /, square root, absolute value and comparisons on
scalars of the chosen precision. A stage's template has the same path in codegen/templates.
"""
