"""These tests need gfortran, libcurl, CMake, valgrind and MPI. `make test-fortran` runs them."""

import pytest

from tests.fortran.host import build_host, started_host
from tests.support.serving import service_process

KEY = "s3cret-key"
MOST_COLUMNS = 8
# As a host's debugging build, which a stray floating-point exception would stop.
STRICT = (
    "-std=f2018 -Wall -Wextra -Werror -Wno-maybe-uninitialized "  # valgrind finds the real ones
    "-g -fcheck=bounds,pointer -ffpe-trap=invalid,zero,overflow"
)
VALGRIND = ["valgrind", "--quiet", "--error-exitcode=99", "--leak-check=full"]


@pytest.fixture(scope="session")
def program(tmp_path_factory):
    return build_host(tmp_path_factory.mktemp("fortran"), STRICT, "example", "example-mpi")


@pytest.fixture
def host(program, tmp_path):
    with started_host([program], tmp_path, RADCORE_API_KEY=KEY) as started:
        yield started


@pytest.fixture(scope="session")
def watched_host(program, tmp_path_factory):
    """One host under valgrind, which is slow to start. A fault or leak fails its teardown."""
    folder = tmp_path_factory.mktemp("valgrind")
    with started_host([*VALGRIND, program], folder, RADCORE_API_KEY=KEY) as started:
        yield started


@pytest.fixture(scope="session")
def small_service(tables, tmp_path_factory):
    """Wants a key and takes few columns, and fewer still when their result is large."""
    limits = {"RADCORE_MAX_COLUMNS": str(MOST_COLUMNS), "RADCORE_MAX_OUTPUT_BYTES": "9000"}
    with service_process(tmp_path_factory.mktemp("small"), RADCORE_API_KEY=KEY, **limits) as url:
        yield url
