"""The deployment without Docker: replicas on loopback addresses, a name server, and nginx."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest
from dnslib import RR, A
from dnslib.server import DNSLogger, DNSServer

from tests.support.serving import COMMAND, PATIENCE, running, wait_for

ROOT = Path(__file__).parents[2]
PATH = f"{os.environ['PATH']}{os.pathsep}/usr/sbin"


def need(program):
    if sys.platform != "linux" or not shutil.which(program, path=PATH):
        pytest.skip(f"needs Linux and {program}")


def need_nginx():
    """Earlier versions cannot look up the servers of an upstream block while they run."""
    advice = "needs Linux and nginx 1.27.3 or later, such as conda-forge's"
    program = shutil.which("nginx", path=PATH)
    if sys.platform != "linux" or not program:
        pytest.skip(advice)
    said = subprocess.run([program, "-v"], capture_output=True, text=True).stderr
    version = re.search(r"nginx/(\d+)\.(\d+)\.(\d+)", said)
    if not version or tuple(map(int, version.groups())) < (1, 27, 3):
        pytest.skip(f"{advice}; {program} says: {said.strip()}")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for_response(process, url, status=200):
    def responds():
        assert process.poll() is None, process.log.read_text()
        try:
            return httpx.get(url, trust_env=False, timeout=PATIENCE).status_code == status
        except httpx.ConnectError:
            return False

    wait_for(responds, url)


def replica(folder, address, port, variables):
    command = [*COMMAND, "serve", "--host", address, "--port", str(port)]
    return running(command, folder / f"{address}.log", variables)


class Proxy:
    """`addresses` is what the name `radcore` stands for, as Docker's name server would tell."""

    def __init__(self, folder, addresses):
        self.addresses, self.port = addresses, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = folder / "proxy.log"

    def resolve(self, question, _handler):
        reply = question.reply()
        if question.q.qname == "radcore":
            reply.add_answer(*(RR("radcore", rdata=A(one), ttl=600) for one in self.addresses))
        return reply

    def solves(self):
        """The access log's lines for solves."""
        lines = self.log.read_text().splitlines(keepends=True)
        entries = [json.loads(line) for line in lines if line[0] == "{" and line[-1] == "\n"]
        return [entry for entry in entries if entry["path"] == "/v1/solve"]


@contextmanager
def name_server(resolver):
    quiet = DNSLogger(logf=lambda _: None)
    server = DNSServer(resolver, "127.0.0.1", port=0, logger=quiet)
    server.start_thread()
    try:
        yield server.server.server_address[1]
    finally:
        server.stop()
        server.server.server_close()


@contextmanager
def proxy_to(folder, addresses, port, variables):
    """deploy/ as it is, except for three addresses."""
    proxy = Proxy(folder, addresses)
    deploy = shutil.copytree(ROOT / "deploy", folder / "deploy")
    with name_server(proxy) as name_port:
        text = (deploy / "nginx.conf").read_text()
        for old, new in {
            "listen 8080;": f"listen 127.0.0.1:{proxy.port};",
            "resolver 127.0.0.11 ": f"resolver 127.0.0.1:{name_port} ",
            "server radcore:8000 ": f"server radcore:{port} ",
        }.items():
            assert old in text, old
            text = text.replace(old, new)
        (deploy / "nginx.conf").write_text(text)
        # Root's nginx would hand over to a user who cannot enter the test's folder.
        stay = ["-g", "user root;"] if os.geteuid() == 0 else []
        command = ["sh", deploy / "start-proxy.sh", *stay]
        with running(
            command, proxy.log, variables | {"TMPDIR": str(folder), "PATH": PATH}
        ) as nginx:
            wait_for_response(nginx, f"{proxy.url}/metrics", 404)
            if addresses:
                wait_for_response(nginx, f"{proxy.url}/healthz")  # it has looked them up
            yield proxy
