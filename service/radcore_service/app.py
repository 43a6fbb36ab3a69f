"""The routes."""

import functools
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool

import radcore
from radcore import tables
from radcore.formats.codecs import CODECS
from radcore.schema.messages import optics_models
from radcore.schema.plan import Call
from radcore_service import contract, media
from radcore_service.answers import Health, Info, Limits
from radcore_service.body import read_body
from radcore_service.errors import answer_errors_in
from radcore_service.readiness import Readiness
from radcore_service.settings import ServiceSettings
from radcore_service.worker import Worker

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
    state = request.app.state
    given = media.type_given(request.headers)
    wanted = media.type_wanted(request.headers, given)
    body = await read_body(request, state.settings.max_body_bytes)
    await state.readiness.wait()
    answer = await run_in_threadpool(state.worker.answer, call, body, given, wanted)
    return Response(answer, media_type=wanted)


@router.get("/v1/info")
async def info(request: Request) -> Info:
    """The version, what can be solved, and the limits."""
    settings = request.app.state.settings
    return Info(
        version=radcore.__version__,
        optics_models=list(optics_models(radcore.Request)),
        tables=await run_in_threadpool(tables.tables_at_hand),
        media_types=list(CODECS),
        threads=settings.threads,
        limits=Limits(max_body_bytes=settings.max_body_bytes, max_columns=settings.max_columns),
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
    app.state.worker = Worker(app.state.settings)
    app.include_router(router)
    answer_errors_in(app)
    app.openapi = functools.cache(lambda: contract.describe(app))  # type: ignore[method-assign]
    return app
