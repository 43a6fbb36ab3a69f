"""Fixtures that all tests may use."""

import functools

import httpx
import pytest

from benchmarks.profiles import profile_path
from radcore import InputError
from radcore.tables import SHA256, table_path
from radcore_client import Client
from serving import service_process


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="treat a skipped test as a failure")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter.stats.get("skipped"):
        reporter.write_line("\nFAILED: tests were skipped, and --no-skips forbids that", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def tables():
    """Makes the gas and cloud tables available, or skips."""
    try:
        for file_name in SHA256:
            table_path(file_name)
    except InputError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def profiles():
    """Gives the path of a file of real profiles from its name, or skips."""

    @functools.cache  # a failure too, so that an offline machine waits only once
    def attempt(file_name):
        try:
            return profile_path(file_name)
        except FileNotFoundError as error:
            return error

    def find(file_name):
        found = attempt(file_name)
        return pytest.skip(str(found)) if isinstance(found, Exception) else found

    return find


@pytest.fixture(scope="session")
def service_url(tmp_path_factory):
    """A real `radcore serve`, ready to solve, on a free loopback port."""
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
