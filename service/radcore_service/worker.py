"""All that takes time in proportion to a request, and so runs off the event loop."""

import threading

from radcore import pipeline, tables
from radcore.errors import refuse
from radcore.formats.codecs import CODECS
from radcore.schema.plan import Call, Plan, plan_for
from radcore.schema.request import as_request
from radcore_service.settings import ServiceSettings


class Worker:
    def __init__(self, settings: ServiceSettings) -> None:
        self._max_columns = settings.max_columns
        # More solves at once would only make each finish later. Other requests are read and
        # written meanwhile.
        self._turns = threading.Semaphore(settings.threads)

    def answer(self, call: Call, body: bytes, given: str, wanted: str) -> bytes:
        """`given` and `wanted` are the media types of the body and of the answer."""
        plan = plan_for(as_request(CODECS[given].decode(body), {}, borrow=True), call)
        self._check_limits(plan)
        # No caller may make the service wait on the internet.
        with self._turns, tables.without_downloads():
            result = pipeline.carry_out(plan)
        return CODECS[wanted].encode(result.to_dict())

    def _check_limits(self, plan: Plan) -> None:
        if plan.layout.size > self._max_columns:
            complaint = (
                f"has {plan.layout.size} columns, but max_columns is {self._max_columns}; send "
                "fewer at a time, or start the service with a larger RADCORE_MAX_COLUMNS"
            )
            refuse((), complaint, "limit")
