"""The library's `RADCORE_*` environment variables."""

import functools
import os
from pathlib import Path

from pydantic import Field, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

ECRAD_FILES = (
    "https://raw.githubusercontent.com/ecmwf-ifs/ecrad/131ac980517719b7a859e3ccc117919a1d888a20"
)
RRTMGP_FILES = (
    "https://raw.githubusercontent.com/earth-system-radiation/rrtmgp-data/"
    "eff0433faf9cbac3ad14fbf608bef0c26ebc4c79"
)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RADCORE_", env_ignore_empty=True)

    threads: PositiveInt = Field(default_factory=_usable_cores)
    """Threads that share out a batch. Set it to 1 in a host that has a process on every core."""
    tables: Path | None = None
    """The folder of the gas and cloud tables; by default, one in the user's cache."""
    tables_url: str | None = Field(default=None, repr=False)  # it may hold a password
    """A mirror of all the tables. By default each is fetched from its makers' repository."""


def thread_count() -> int:
    """`Settings().threads`, read only when it may have changed: that costs as much as a solve."""
    return _thread_count(os.environ.get("RADCORE_THREADS"), _usable_cores())


@functools.cache
def _thread_count(variable: str | None, cores: int) -> int:
    return Settings().threads
