"""A radcore service, called as the library is."""

from radcore_client.client import Client
from radcore_client.errors import ServiceError, ServiceUnavailable

__all__ = ["Client", "ServiceError", "ServiceUnavailable"]
