"""The service's settings, from `RADCORE_*` variables."""

from pydantic import PositiveInt

from radcore.settings import Settings


class ServiceSettings(Settings):
    max_body_bytes: PositiveInt = 256 * 2**20
    max_columns: PositiveInt = 100_000
