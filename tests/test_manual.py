"""Runs the manual's code blocks and the host loop, and checks the manual's links and contents.

A page's blocks run in order in one folder, each in a process of its own. A `json` block right
after a `bash` block is what that block must print. `make` only plans its targets here.
"""

import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.serving import PATIENCE

ROOT = Path(__file__).parents[1]
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
FOLDER_NOTES = [*ROOT.glob("benchmarks/*.md"), *ROOT.glob("tests/reference/*.md")]

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
DRY_MAKE = 'make() { command make --dry-run -C "$ROOT" "$@"; }\n'
NOT_CODE = ("text", "math")


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def run_block(language, code, folder):
    commands = {
        "python": [sys.executable, "-W", "error", "-c", code],
        "bash": ["bash", "-euo", "pipefail", "-c", DRY_MAKE + code],
    }
    assert language in commands, f"mark this block as one of {(*commands, *NOT_CODE)}:\n{code}"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    variables = os.environ | {"PATH": path, "ROOT": str(ROOT), "no_proxy": "127.0.0.1"}
    done = subprocess.run(
        commands[language], cwd=folder, env=variables, capture_output=True, timeout=PATIENCE
    )
    assert done.returncode == 0, f"{code}\n{done.stderr.decode()}"
    return done.stdout


@each_of(PAGES)
def test_code_blocks_run(page, tables, service_url, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    text = page.read_text(encoding="utf-8").replace("http://127.0.0.1:8000", service_url)
    blocks, printed = BLOCK.findall(text), None
    assert 2 * len(blocks) == text.count("```"), "a block is indented or not closed"
    for language, code in blocks:
        if language == "json":
            shown = json.loads(code)
            assert printed is None or json.loads(printed) == shown
        elif language not in NOT_CODE:
            printed = run_block(language, code, tmp_path)
        if language != "bash":
            printed = None


def prose_of(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors_of(page):
    """Those that a git host gives to the headings."""
    headings = re.findall(r"^#+ (.*)$", prose_of(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def broken_links(page):
    def is_broken(link):
        path, _, fragment = link.partition("#")
        target = page.parent / path if path else page
        return not target.exists() or (fragment and fragment not in anchors_of(target))

    return list(filter(is_broken, re.findall(r"\]\((?!https?:)([^)\s]+)", prose_of(page))))


@each_of(PAGES + FOLDER_NOTES)
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_a_missing_file_or_heading_is_a_broken_link(tmp_path):
    page = tmp_path / "page.md"
    links = ["#rterrtmgps-tables", "page.md#rterrtmgps-tables", "#comment", "page.md#no", "no.md"]
    text = "# RTE+RRTMGP's `tables`\n```bash\n# comment\n```\n"
    page.write_text(text + " ".join(f"[a]({link})" for link in links), encoding="utf-8")
    assert broken_links(page) == links[2:]


@each_of(MANUAL)
def test_no_heading_is_repeated(page):
    """A git host and the site would number its anchors differently."""
    anchors = anchors_of(page)
    assert sorted(anchors) == sorted(set(anchors))


def test_the_host_loop_reaches_the_equilibrium(service_url, capsys):
    runpy.run_path(str(ROOT / "examples" / "host_loop.py"))["main"](service_url)
    difference = re.search(r"largest difference is (\S+) K", capsys.readouterr().out)
    assert float(difference[1]) < 0.01


def test_the_reference_is_not_stale():
    generator = runpy.run_path(str(ROOT / "docs" / "generate_reference.py"))
    assert generator["PAGE"].read_text(encoding="utf-8") == generator["page"](), "run make openapi"


@pytest.mark.parametrize("contents", ["README.md", "docs/index.md"])
def test_the_contents_list_every_page(contents):
    tables = prose_of(ROOT / contents).partition("| Tutorials")[2]
    listed = re.findall(r"\]\((?:docs/)?(\w+\.md)\)(?=,| \|)", tables)
    assert sorted(listed) == [page.name for page in MANUAL]


def test_the_sites_navigation_has_every_page():
    groups = yaml.safe_load((ROOT / "mkdocs.yml").read_text(encoding="utf-8"))["nav"]
    listed = [page for group in groups for pages in group.values() for page in pages]
    listed.remove("api.md")  # it is made when the site is built
    assert sorted(listed) == [page.name for page in MANUAL]
