"""Run the benchmarks named on the command line, or all, and print a Markdown table."""

import argparse
import importlib
import os

NAMES = ["paper", "scaling", "stokes"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=f"any of {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark called {', '.join(sorted(unknown))}")
    # One core for us and for every peer. This must come before they are imported.
    for variable in ("RADCORE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ[variable] = "1"
    print("| Case | Measured | Ratio | Target |\n|---|---|---|---|")
    for name in names:
        for figure in importlib.import_module(f"benchmarks.{name}").figures():
            target = f"at {'least' if figure.at_least else 'most'} {figure.target:g}"
            verdict = "" if figure.is_met else ", **missed**"
            row = f"| {figure.what} | {figure.measured} | {figure.ratio:.3g} | {target}{verdict} |"
            print(row, flush=True)


main()
