"""A pytest plugin that counts skipped tests, says how to run them, and can run them alone."""

import pytest

RECORD = "radcore/skipped"  # in pytest's cache
ADVICE = (
    "To run them, go online or set RADCORE_TABLES and RADCORE_PROFILES (docs/tables.md), and "
    "install Chromium, nginx and docker-compose. `pytest -rs` gives each reason."
)


def add_options(parser):
    parser.addoption("--no-skips", action="store_true", help="treat a skipped test as a failure")
    parser.addoption(
        "--most-skipped",
        type=float,
        metavar="PERCENT",
        help="fail if more of the tests skip, counting those marked needs_program as skipped",
    )
    parser.addoption(
        "--only-skipped", action="store_true", help="run only the tests that the last run skipped"
    )


class Skips:
    def __init__(self, config):
        self.config = config
        self.seen, self.skipped, self.need_programs = set(), set(), set()
        self.closing_lines = []

    def pytest_collection_modifyitems(self, items):
        if not self.config.getoption("--only-skipped"):
            return
        wanted = set(self.config.cache.get(RECORD, []))
        # A file that was skipped whole is recorded by its name alone.
        names = {item: {item.nodeid, item.nodeid.partition("::")[0]} for item in items}
        if lost := wanted.difference(*names.values()):
            raise pytest.UsageError(f"skipped in the last run, but not found: {sorted(lost)}")
        self.config.hook.pytest_deselected(items=[i for i in items if not names[i] & wanted])
        items[:] = [item for item in items if names[item] & wanted]

    def pytest_collectreport(self, report):
        if report.skipped:
            self.pytest_runtest_logreport(report)

    def pytest_runtest_logreport(self, report):
        self.seen.add(report.nodeid)
        if report.skipped and not hasattr(report, "wasxfail"):
            self.skipped.add(report.nodeid)
        if "needs_program" in getattr(report, "keywords", ()):
            self.need_programs.add(report.nodeid)

    def pytest_sessionfinish(self, session):
        if not self.seen or hasattr(self.config, "workerinput"):  # a worker sees only its share
            return
        if hasattr(self.config, "cache"):
            self.config.cache.set(RECORD, sorted(self.skipped))
        if self.skipped:
            self.closing_lines.append(f"Skipped {self._share(self.skipped)}. {ADVICE}")
        if fault := self._fault():
            self.closing_lines.append(f"FAILED: {fault}")
            session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED

    def pytest_unconfigure(self):
        """This comes after pytest's own summary."""
        for line in self.closing_lines:
            self.config.get_terminal_writer().line(line, red=line.startswith("FAILED"))

    def _fault(self):
        if self.skipped and self.config.getoption("--no-skips"):
            return "tests were skipped, and --no-skips forbids that"
        most, lacking = self.config.getoption("--most-skipped"), self.skipped | self.need_programs
        if most is not None and 100 * len(lacking) > most * len(self.seen):
            return f"a new machine would skip {self._share(lacking)}; the limit is {most:g} %"
        return None

    def _share(self, tests):
        return f"{len(tests)} of {len(self.seen)} tests ({100 * len(tests) / len(self.seen):.1f} %)"
