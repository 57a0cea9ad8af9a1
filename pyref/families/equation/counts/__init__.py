"""The front for integer signals: all that `push` does is in integers, and `work` turns its rows into floats."""
