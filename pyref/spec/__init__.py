"""Reading and checking specs. pyref/families/regression/keys.py lists the keys."""
