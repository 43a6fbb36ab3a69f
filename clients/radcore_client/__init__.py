"""A radcore service, called as the library is."""

from radcore_client.async_client import AsyncClient
from radcore_client.client import Client
from radcore_client.coupler import Coupler
from radcore_client.errors import ServiceError, ServiceUnavailable

__all__ = ["AsyncClient", "Client", "Coupler", "ServiceError", "ServiceUnavailable"]
