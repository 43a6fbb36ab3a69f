"""What radcore raises and warns of."""

from collections.abc import Sequence
from typing import Any, NoReturn, TypeAlias

Location: TypeAlias = tuple[str | int, ...]


class InputError(ValueError):
    """A request that cannot be solved as it stands.

    `detail` lists the faults as the service reports them: each a mapping with the field's
    `loc`, a `msg` for people and a `type` for programs.
    """

    def __init__(self, detail: Sequence[dict[str, Any]]) -> None:
        super().__init__(detail)
        self.detail = list(detail)

    def __str__(self) -> str:
        return "\n".join(str(fault["msg"]) for fault in self.detail)


class ConvergenceWarning(UserWarning):
    """Some column's answer is not as accurate as was asked. `Result.converged` says which."""


def fault(location: Location, complaint: str, kind: str) -> dict[str, Any]:
    """One entry of `InputError.detail`. `complaint` continues a sentence about the field."""
    return {"loc": list(location), "msg": f"{dotted(location)} {complaint}", "type": kind}


def refuse(field: str | Location, complaint: str, kind: str = "value_error") -> NoReturn:
    location = tuple(field.split(".")) if isinstance(field, str) and field else tuple(field)
    raise InputError([fault(location, complaint, kind)])


def dotted(location: Location) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).removeprefix(".") or "the request"


def quoted(text: object) -> str:
    """A user's text, cut short and with control characters spelt out, for a message."""
    shown = repr(text)
    return shown if len(shown) <= 60 else shown[:57] + "..."


def which_columns(indexes: Sequence[int], count: int | None) -> str:
    """Words that place a finding in a batch; none for a request without a column axis."""
    if count is None:
        return ""
    listed = ", ".join(str(index) for index in indexes[:5])
    more = f" and {len(indexes) - 5} more" if len(indexes) > 5 else ""
    return f" in column{'s' if len(indexes) > 1 else ''} {listed}{more}"
