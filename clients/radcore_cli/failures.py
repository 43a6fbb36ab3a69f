"""How the command ends when it has no good answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import NoReturn

import typer
from pydantic import ValidationError

from radcore import InputError
from radcore.errors import quoted
from radcore_client import ServiceError


class ExitCode(IntEnum):
    FAILED = 1
    BAD_INPUT = 2  # as for a mistyped option
    NOT_CONVERGED = 3


def tell(message: str) -> None:
    """To standard error. A file's name or a service's words cannot steer the terminal."""
    safe = (c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    typer.echo("".join(safe), err=True)


def fail(message: str, code: ExitCode) -> NoReturn:
    tell(f"error: {message}")
    raise typer.Exit(code)


@contextmanager
def without_tracebacks() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        fail(str(error), ExitCode.BAD_INPUT)
    except ServiceError as error:
        fail(str(error), ExitCode.FAILED)
    except ValidationError as error:  # only settings: a request raises InputError
        first = error.errors()[0]
        name = f"RADCORE_{first['loc'][0]}".upper()
        fail(f"{name} is {quoted(first['input'])}. {first['msg']}", ExitCode.BAD_INPUT)
