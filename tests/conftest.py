"""Fixtures that all tests may use."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import httpx
import pytest

from radcore import InputError
from radcore.optics.gases.downloads import RRTMGP_SHA256, SHA256, table_path, tables_folder
from radcore_client import Client
from tests.support import made_up_tables, skipping
from tests.support.profiles import profile_path
from tests.support.serving import service_process

REAL_FOLDER, REAL_CHECKSUMS = tables_folder().absolute(), dict(SHA256)
REAL_CONDA = os.environ.get("CONDA_PREFIX", "")
STARTUP = Path(__file__).parent / "support" / "startup"


def pytest_addoption(parser):
    skipping.add_options(parser)


def pytest_configure(config):
    config.addinivalue_line("markers", "needs_program: skips without Chromium, nginx or Compose")
    config.pluginmanager.register(skipping.Skips(config))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Compiles the kernels before the tests start, or each process would compile them all."""
    from radcore.warmup import compile_kernels

    with tempfile.TemporaryDirectory() as folder, made_up_in(Path(folder)):
        compile_kernels(progress=True)


@contextmanager
def tables_from(folder, checksums):
    """For this process and those that it starts. radcore keeps each folder's tables apart."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RADCORE_TABLES", str(folder))
        patch.setenv("CONDA_PREFIX", REAL_CONDA if folder == REAL_FOLDER else "")
        for file_name, checksum in checksums.items():
            patch.setitem(SHA256, file_name, checksum)
        yield folder


@contextmanager
def made_up_in(folder):
    with (
        tables_from(folder, made_up_tables.write_all(folder)),
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("PYTHONPATH", str(STARTUP), prepend=os.pathsep)
        yield folder


@pytest.fixture(scope="session", autouse=True)
def tables(tmp_path_factory):
    """For a test to which any tables will do: the made-up ones, on every machine. Gives the folder.

    They are in place for the whole run, so that no test can depend on the real ones by accident.
    """
    with made_up_in(tmp_path_factory.mktemp("made-up-tables")) as folder:
        yield folder


def find_or_skip(file_names):
    with tables_from(REAL_FOLDER, REAL_CHECKSUMS):
        try:
            for file_name in file_names:
                table_path(file_name)
        except InputError as error:
            pytest.skip(str(error))


@pytest.fixture(scope="session")
def _real_tables_available():
    """pytest remembers a skip, so an offline machine tries only one download."""
    find_or_skip(name for name in SHA256 if name not in RRTMGP_SHA256)


@pytest.fixture(scope="session")
def _real_rrtmgp_available():
    find_or_skip(RRTMGP_SHA256)


@pytest.fixture
def _in_real_folder(monkeypatch, request):
    assert "service_url" not in request.fixturenames, "it has made-up tables; use service_process"
    monkeypatch.setenv("RADCORE_TABLES", str(REAL_FOLDER))
    monkeypatch.setenv("CONDA_PREFIX", REAL_CONDA)
    for file_name, checksum in REAL_CHECKSUMS.items():
        monkeypatch.setitem(SHA256, file_name, checksum)
    return REAL_FOLDER


@pytest.fixture
def real_rrtmgp(_real_rrtmgp_available, _in_real_folder):
    """As `real_tables`, for a test that needs only RRTMGP's."""


@pytest.fixture
def real_tables(_real_tables_available, _in_real_folder):
    """For a test that needs real spectroscopy: the real tables, or a skip. Gives the folder.

    They hold for this one test and the processes that it starts, not for fixtures of wider scope.
    """
    return _in_real_folder


@pytest.fixture(params=["tables", "real_tables"])
def both_tables(request):
    """Runs a test twice: for what any tables should pass, and the real ones are promised to."""
    assert "service_url" not in request.fixturenames, "it has made-up tables; use service_process"
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def profiles():
    """Gives the path of a file of real profiles from its name, or skips."""
    failed_downloads = []

    def find(file_name):
        try:
            if not failed_downloads:
                return profile_path(file_name)
            # An offline machine waits only once.
            with mock.patch("tests.support.profiles.download", side_effect=failed_downloads[0]):
                return profile_path(file_name)
        except FileNotFoundError as error:
            if error.__cause__:
                failed_downloads.append(error.__cause__)
            pytest.skip(str(error))

    return find


@pytest.fixture(scope="session")
def service_url(tables, tmp_path_factory):
    """A real `radcore serve`, ready to solve with the made-up tables, on a free loopback port."""
    with service_process(tmp_path_factory.mktemp("service")) as url:
        yield url


@pytest.fixture
def http(service_url):
    with httpx.Client(base_url=service_url, timeout=120, trust_env=False) as connection:
        yield connection


@pytest.fixture
def remote(service_url):
    with Client(service_url) as client:
        yield client


@pytest.fixture
def passes(monkeypatch):
    """Lists the fused kernel's runs as (kind, streams, precision), and forbids the general path."""
    from radcore.fluxes.fused_kernel import KERNELS

    def counted(key, kernel):
        def run(angles, given, *rest):
            found.append((*key, "single" if given.table.rayleigh.itemsize == 4 else "double"))
            return kernel(angles, given, *rest)

        return run

    found = []
    for key, kernel in KERNELS.items():
        monkeypatch.setitem(KERNELS, key, counted(key, kernel))
    refusal = mock.Mock(side_effect=AssertionError("the general path was taken"))
    monkeypatch.setattr("radcore.optics.gases.model.GasesColumns.properties", refusal)
    return found


@pytest.fixture
def column():
    """A small request for either call, as plain lists. Each test has its own to change."""
    return {
        "atmosphere": {
            "pressure": [0.0, 30000.0, 70000.0, 100000.0],
            "temperature": [225.0, 255.0, 280.0],
        },
        "sun": {"cos_zenith": 0.5, "irradiance": 680.0},
        "surface": {"temperature": 288.0, "albedo": 0.2},
        "optics": {"model": "spectrum", "scattering_albedo": 0.3},
    }
