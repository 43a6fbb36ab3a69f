"""A solve's way through the service, the cheapest refusals first."""

from starlette.datastructures import Headers
from starlette.types import Receive, Scope, Send

from radcore.schema.plan import Call
from radcore_service import body, media
from radcore_service.access import Access
from radcore_service.load import Load
from radcore_service.logs import note
from radcore_service.metrics import Metrics
from radcore_service.readiness import Readiness
from radcore_service.settings import ServiceSettings
from radcore_service.worker import Job, Workers


class Service:
    """All that one application's requests share."""

    def __init__(self) -> None:
        self.settings = ServiceSettings()
        self.access = Access(self.settings.api_key)
        self.readiness = Readiness()
        self.load = Load(self.settings)
        self.workers = Workers(self.settings)
        self.metrics = Metrics(self.load)


class Solving:
    """A bare ASGI application, so that a request keeps its place until its last byte is sent."""

    def __init__(self, call: Call) -> None:
        self._call = call

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        service: Service = scope["app"].state.service
        headers, load = Headers(scope=scope), service.load
        service.access.check(headers)
        given = media.type_given(headers)
        wanted = media.type_wanted(headers, given)
        size = body.announced_size(headers, service.settings)
        service.readiness.check_sound()
        with load.place(receive) as ticket:
            load.check_room(ticket, size)
            ticket.body = await body.read_body(ticket, load, service.settings)
            solved = await service.workers.solve(Job(ticket, self._call, given, wanted))
            load.hold(ticket, len(solved.answer))
            try:
                await body.send_answer(ticket, send, solved.answer, wanted)
            except TimeoutError:
                note(scope, error="stalled")  # the server closes an unfinished answer's connection
        note(scope, columns=solved.columns, unconverged=solved.unconverged)
        service.metrics.count_columns(self._call, solved.columns, solved.unconverged)
