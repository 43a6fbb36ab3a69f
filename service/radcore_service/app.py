"""The routes."""

import functools
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool

import radcore
from radcore import pipeline, tables
from radcore.formats import json_codec
from radcore.schema.messages import optics_models
from radcore.schema.plan import Call
from radcore.schema.request import as_request
from radcore_service import contract
from radcore_service.answers import Health, Info, Limits
from radcore_service.body import read_body
from radcore_service.errors import answer_errors_in
from radcore_service.readiness import Readiness
from radcore_service.settings import ServiceSettings

router = APIRouter(generate_unique_id_function=lambda route: route.name)


@router.post("/v1/solve", **contract.solving_route("solve"))
async def solve(request: Request) -> Response:
    """Fluxes and heating rates at the given temperatures."""
    return await _answer(request, "solve")


@router.post("/v1/equilibrium", **contract.solving_route("equilibrium"))
async def equilibrium(request: Request) -> Response:
    """The temperatures at which heating vanishes, and the fluxes there."""
    return await _answer(request, "equilibrium")


async def _answer(request: Request, call: Call) -> Response:
    body = await read_body(request, request.app.state.settings.max_body_bytes)
    await request.app.state.readiness.wait()
    answer = await run_in_threadpool(_work, body, call)
    return Response(answer, media_type=json_codec.MEDIA_TYPE)


def _work(body: bytes, call: Call) -> bytes:
    """All that takes time in proportion to the request, so it runs off the event loop."""
    request = as_request(json_codec.decode(body), {})
    with tables.without_downloads():  # no caller may make the service wait on the internet
        return json_codec.encode(pipeline.run(request, call).to_dict())


@router.get("/v1/info")
async def info(request: Request) -> Info:
    """The version, what can be solved, and the limits."""
    return Info(
        version=radcore.__version__,
        optics_models=list(optics_models(radcore.Request)),
        tables=await run_in_threadpool(tables.tables_at_hand),
        media_types=[json_codec.MEDIA_TYPE],
        limits=Limits(max_body_bytes=request.app.state.settings.max_body_bytes),
    )


@router.get("/healthz", summary="Alive")
async def health() -> Health:
    """Answers as soon as the process listens."""
    return Health(status="alive")


@router.get("/readyz", summary="Ready", responses=contract.error_answers(503))
async def ready(request: Request) -> Health:
    """Answers 200 once the kernels are compiled."""
    request.app.state.readiness.check()
    return Health(status="ready")


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.readiness = Readiness()
    app.state.readiness.start()
    yield


def create_app() -> FastAPI:
    """The ASGI application, set up from the `RADCORE_*` variables."""
    app = FastAPI(title="radcore", version=radcore.__version__, lifespan=_lifespan, redoc_url=None)
    app.state.settings = ServiceSettings()
    app.include_router(router)
    answer_errors_in(app)
    app.openapi = functools.cache(lambda: contract.describe(app))  # type: ignore[method-assign]
    return app
