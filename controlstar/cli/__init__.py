"""The ``controlstar`` command."""

from ._main import CommandError, main, run

__all__ = ["CommandError", "main", "run"]
