"""The log: one JSON object a line, on standard error."""

import json
import logging
from datetime import UTC, datetime
from typing import Any

from starlette.types import Scope

log = logging.getLogger("radcore.service")

NOTES = "radcore.notes"  # in a request's scope


def note(scope: Scope, **fields: object) -> None:
    """Adds to the request's line in the log."""
    scope[NOTES].update(fields)


def log_request(level: int, notes: dict[str, Any]) -> None:
    # As log.log, without its search of the stack for the caller.
    if log.isEnabledFor(level):
        record = log.makeRecord(log.name, level, "", 0, "request", (), None, extra={"notes": notes})
        log.handle(record)


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "notes", {}),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)  # in ASCII, so no text can end the line or steer a terminal


def configuration(level: str) -> dict[str, Any]:
    """For `logging.config.dictConfig`."""
    logger = {"handlers": ["json"], "level": level.upper(), "propagate": False}
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonLines}},
        "handlers": {"json": {"class": "logging.StreamHandler", "formatter": "json"}},
        "loggers": {log.name: logger, "uvicorn": dict(logger)},
    }
