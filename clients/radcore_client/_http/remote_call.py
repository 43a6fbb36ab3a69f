"""One call: its parts are sent, a few at a time, until all are answered or one fails."""

from collections import deque
from collections.abc import Callable

from radcore import InputError, Result
from radcore.errors import refuse
from radcore.schema.cost import cost_of
from radcore.schema.plan import Plan
from radcore.wire.codecs import CODECS
from radcore_client._batch.merge import Merger, error_in_batch
from radcore_client._batch.parts import Batch, Capacity, tapered
from radcore_client._http import responses
from radcore_client._http.replicas import Body, Replicas, Steps, Together
from radcore_client.errors import ServiceError

# The most that a float64 takes, with JSON's comma and brackets.
_BYTES_A_VALUE = {"application/msgpack": 8, "application/json": 27}
_SPARE_PARTS = 2  # beside those that a service is solving: one on its way there, one coming back
_MOST_AT_ONCE = 64
_WORTH_A_SERVICE = 0.02  # s of work; with less, sending another part costs more than it saves


class RemoteCall:
    def __init__(self, plan: Plan, replicas: Replicas, media_type: str) -> None:
        if isinstance(getattr(plan.request.optics, "tables", None), dict):
            refuse(
                "optics.tables",
                "names files, and a service opens none that a request names. Solve with the "
                "library, or choose from `tables` of the client's info()",
            )
        self._plan, self._replicas, self._media_type = plan, replicas, media_type
        self._route, self._total = f"/v1/{plan.call}", plan.layout.size
        self._batch, self._merger = Batch(plan), Merger(self._total)
        self._longest = self._total  # columns; it shrinks when a service refuses a part's size
        self._waiting: deque[range] = deque()
        self._failures: dict[int, Exception] = {}

    def run(self, capacity: Capacity | None, advance: Callable[[int], object]) -> Steps[Result]:
        """Without `capacity` it starts as one part. `advance` is told of the columns done."""
        parts, at_once = [range(self._total)], 1
        if capacity is not None:
            services, size = (yield from self._services()), _BYTES_A_VALUE[self._media_type]
            parts = tapered(self._batch.parts(capacity, services, size), services)
            at_once = min(len(parts), services * (capacity.threads + _SPARE_PARTS), _MOST_AT_ONCE)
        self._waiting.extend(parts)
        if at_once == 1:
            yield from self._work(advance)
        else:
            yield Together([self._work(advance) for _ in range(at_once)])
        if self._failures:
            raise self._failures[min(self._failures)]  # the earliest, as in the library
        return self._merger.result()

    def _services(self) -> Steps[int]:
        """How many to share the batch among: one for each URL, or more behind a proxy."""
        urls = len(self._replicas)
        if not self._replicas.has_proxy:
            return urls
        worthwhile = int(cost_of(self._plan).seconds / _WORTH_A_SERVICE)
        if worthwhile <= urls:
            return urls
        return min(worthwhile, (yield from self._replicas.count_services()))

    def _work(self, advance: Callable[[int], object]) -> Steps[None]:
        while not self._failures:
            try:
                columns = self._waiting.popleft()
            except IndexError:
                return
            try:
                yield from self._solve(columns, advance)
            except Exception as error:  # `run` raises it, in the caller's thread
                self._failures[columns.start] = error

    def _solve(self, columns: range, advance: Callable[[int], object]) -> Steps[None]:
        if len(columns) <= self._longest:
            body = Body(CODECS[self._media_type].in_pieces(self._batch.part(columns)))
            response = yield from self._replicas.ask(self._route, body, self._media_type)
            if len(columns) <= 1 or not responses.is_too_large(response):
                try:
                    self._merger.add(columns, responses.fields_of(response))
                except InputError as error:
                    raise error_in_batch(error, columns.start) from None
                except (TypeError, ValueError) as error:
                    url = responses.shown(response.url)
                    raise ServiceError(f"{url} did not answer with a result") from error
                advance(len(columns))
                return
            self._longest = min(self._longest, len(columns) - 1)
        middle = len(columns) // 2
        yield from self._solve(columns[:middle], advance)
        yield from self._solve(columns[middle:], advance)
