"""The library's `RADCORE_*` environment variables."""

import os

from pydantic import Field, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RADCORE_", env_ignore_empty=True)

    threads: PositiveInt = Field(default_factory=_usable_cores)
    """Threads that share out a batch. Set it to 1 in a host that has a process on every core."""
