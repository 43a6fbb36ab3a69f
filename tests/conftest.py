"""Fixtures that all tests may use."""

import httpx
import pytest

from radcore_client import Client
from serving import service_process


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
