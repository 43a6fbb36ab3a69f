"""Radiative transfer in an atmospheric column."""

from radcore import _former_paths  # noqa: F401
from radcore.api import equilibrium, equilibrium_dataset, solve, solve_dataset
from radcore.base import VERSION, stamps  # noqa: F401
from radcore.errors import ConvergenceWarning, InputError
from radcore.io.formats import read_request
from radcore.mie import MieOptics, mie_optics
from radcore.schema.request import Request
from radcore.schema.result import Result

__version__ = VERSION

__all__ = [
    "ConvergenceWarning",
    "InputError",
    "MieOptics",
    "Request",
    "Result",
    "equilibrium",
    "equilibrium_dataset",
    "mie_optics",
    "read_request",
    "solve",
    "solve_dataset",
]
