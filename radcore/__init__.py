"""Radiative transfer in an atmospheric column."""

from radcore.api import equilibrium, solve
from radcore.errors import ConvergenceWarning, InputError
from radcore.schema.request import Request
from radcore.schema.result import Result

__version__ = "0.1.0"

__all__ = ["ConvergenceWarning", "InputError", "Request", "Result", "equilibrium", "solve"]
