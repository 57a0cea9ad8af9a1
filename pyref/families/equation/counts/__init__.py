"""The front for integer signals. `push` works in integers, and `work` turns its rows into floats."""
