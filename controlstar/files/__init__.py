"""File formats. Each reader lists variables from their headers, and reads only those asked for."""

from ._open import list_variables
from ._variable import Variable

__all__ = ["Variable", "list_variables"]
