"""The wait for the compiler on a new machine, against that of release 0.1.0. All cores are used."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import Figure, duration
from tests.deploy.proxying import free_port, wait_for_response
from tests.support.serving import running

ROOT = Path(__file__).parents[1]
RELEASE = "c1347d3"
# From the start of Python until the result is there.
SOLVE = "import os, radcore as r, radcore.presets as p; r.solve(p.cloudy_atmosphere()); os._exit(0)"
SERVE = "from radcore_cli.main import app; app()"


def first_solve(variables, folder):
    subprocess.run([sys.executable, "-P", "-c", SOLVE], env=os.environ | variables, check=True)


def cold_service(variables, folder):
    port = free_port()
    command = [sys.executable, "-P", "-c", SERVE, "serve", "--port", str(port)]
    with running(command, folder / "service.log", variables) as process:
        wait_for_response(process, f"http://127.0.0.1:{port}/readyz")


def seconds(task, source):
    with tempfile.TemporaryDirectory() as cache:
        path = os.pathsep.join(str(source / part) for part in ("", "clients", "service"))
        variables = {"PYTHONPATH": path, "NUMBA_CACHE_DIR": cache, "RADCORE_THREADS": ""}
        start = time.perf_counter()
        task(variables, Path(cache))
        return time.perf_counter() - start


def figures():
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True)
        if archive.returncode:
            raise FileNotFoundError(f"it needs a clone that has the commit {RELEASE}")
        subprocess.run(["tar", "-x", "-C", release], input=archive.stdout, check=True)
        for source in (ROOT, Path(release)):  # as pip does
            for package in ("radcore", "clients", "service"):
                compileall.compile_dir(source / package, quiet=1)
        for what, task, rounds, target in (
            ("The first solve with real gases", first_solve, 3, 0.6),
            ("A service's first start, until it is ready", cold_service, 1, 1.0),
        ):
            turns = [[seconds(task, each) for each in (ROOT, Path(release))] for _ in range(rounds)]
            ours, theirs = map(min, zip(*turns))
            measured = f"{duration(ours)}; release 0.1.0 {duration(theirs)}"
            yield Figure(what, measured, ours / theirs, target, False)
