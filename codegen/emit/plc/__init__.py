"""IEC 61131-3 function blocks.

`library` turns the trap-safe C into `units`, through `c_subset`, `block` and `translate`. `text`, `scl` and
`plcopen` write those units.
"""
