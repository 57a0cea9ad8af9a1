"""The version of estigen itself. The build reads it here."""

__version__ = "1.3.0"
