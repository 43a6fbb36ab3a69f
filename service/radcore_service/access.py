"""Who may solve."""

import hashlib
import hmac
import os

from pydantic import SecretStr
from starlette.datastructures import Headers

from radcore_service.errors import Refusal


class Access:
    def __init__(self, key: SecretStr) -> None:
        # A key from a file often ends in a newline, which no header can hold.
        secret = os.fsencode(key.get_secret_value()).strip()
        self.is_open = not secret
        self._digest = _digest(secret)

    def check(self, headers: Headers) -> None:
        if self.is_open:
            return
        scheme, _, given = headers.get("authorization", "").encode("latin-1").partition(b" ")
        if scheme.lower() != b"bearer":
            message = "this service needs its RADCORE_API_KEY, as 'Authorization: Bearer KEY'"
        elif not hmac.compare_digest(_digest(given.strip()), self._digest):
            message = "the key is not this service's RADCORE_API_KEY"
        else:
            return
        location = ("header", "authorization")
        raise Refusal(401, message, "unauthorized", location, {"WWW-Authenticate": "Bearer"})


def _digest(key: bytes) -> bytes:
    """Digests are of one length, so comparing them does not give away the key's."""
    return hashlib.sha256(key).digest()
