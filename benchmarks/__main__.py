"""Run the benchmarks named on the command line, or all, and print a Markdown table."""

import argparse
import importlib
import os
import shutil
import sys
from pathlib import Path

from benchmarks.timing import Figure

NAMES = [
    "paper",
    "scaling",
    "stokes",
    "particles",
    "ecrad",
    "rrtmg",
    "pyrte",
    "tables",
    "equilibrium",
    "service",
    "fortran",
    "throughput",
    "soak",
    "streams",
    "memory",
    "files",
    "first_call",
]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--ecrad", metavar="PATH", help="ecRad, built in single precision")
    parser.add_argument("--ecrad-double", metavar="PATH", help="ecRad, built in double precision")
    parser.add_argument("--pyrte", metavar="PATH", help="a Python that has pyRTE-RRTMGP 0.0.7")
    arguments = parser.parse_args()
    builds = {"single": arguments.ecrad, "double": arguments.ecrad_double}
    builds = {precision: shutil.which(path) for precision, path in builds.items() if path}
    peers = {"ecrad": builds, "pyrte": arguments.pyrte}
    available = peers | {"fortran": shutil.which("gfortran") and shutil.which("curl-config")}
    names = arguments.names or [name for name in NAMES if available.get(name, True)]
    if "pyrte" in names and not (arguments.pyrte and shutil.which(arguments.pyrte)):
        parser.error("the pyrte benchmark needs --pyrte, naming an executable")
    if "ecrad" in names and not (builds and all(builds.values())):
        parser.error("the ecrad benchmark needs --ecrad or --ecrad-double, naming an executable")
    peers["ecrad"] = {precision: Path(path).resolve() for precision, path in builds.items() if path}
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark called {', '.join(sorted(unknown))}")
    # One core for us and for every peer. This must come before they are imported.
    for variable in ("RADCORE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ[variable] = "1"
    from radcore import InputError

    failures = []
    print("| Case | Measured | Ratio | Target |\n|---|---|---|---|")
    for name in names:
        given = [peers[name]] if name in peers else []
        try:
            for figure in importlib.import_module(f"benchmarks.{name}").figures(*given):
                print(_row(figure), flush=True)
        except (FileNotFoundError, InputError) as error:  # no profiles, or no tables
            failures.append(f"{name} could not run: {error}")
    sys.exit("\n".join(failures) or None)


def _row(figure: Figure) -> str:
    target = "none"
    if figure.target is not None:
        target = f"at {'least' if figure.at_least else 'most'} {figure.target:g}"
    missed = "" if figure.is_met else ", **missed**"
    return f"| {figure.what} | {figure.measured} | {figure.ratio:.3g} | {target}{missed} |"


main()
