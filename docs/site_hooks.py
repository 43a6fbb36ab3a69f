"""What MkDocs needs to turn the manual into a site that works without the internet.

The pages are written for a git host, which typesets their equations and can follow links to any
file of the repository. Here the equations become MathML, and the linked files are copied in.
"""

import html
import posixpath
import re
from pathlib import Path

import griffe
from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
COPIES = "repository/"  # the site's folder for files from outside docs/
OPENED_AS_THEY_ARE = (".json", ".md", ".msgpack", ".png", ".txt")

PUBLIC_MODULES = (
    "radcore",
    "radcore.presets",
    "radcore_client",
    "radcore_client.sun",
    "radcore_client.climlab",
    "radcore_client.sympl",
    "radcore_service",
)
API_INTRODUCTION = """\
# Python API

This page is made from the docstrings of the public names. [Request and result](reference.md) lists
the fields that the calls take and give.
"""

LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
MATH_BLOCK = re.compile(r"^```math\n(.*?)^```$", re.MULTILINE | re.DOTALL)
MARKED_MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


class ExamplesAsCode(griffe.Extension):
    """griffe takes a docstring's section for code only if its title is "Examples"."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)


def _linked(page: str, link: str) -> str:
    """The path in the repository to which a link leads. `page` is a path in the site."""
    source = page.removeprefix(COPIES) if page.startswith(COPIES) else f"docs/{page}"
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def _in_site(path: str) -> str:
    if path.startswith("docs/") and not path.endswith(".py"):
        return path.removeprefix("docs/")
    # A browser shows a .txt file, but it would download a source file.
    return COPIES + path + ("" if path.endswith(OPENED_AS_THEY_ARE) else ".txt")


def _api_page() -> str:
    parts = [API_INTRODUCTION]
    for module in PUBLIC_MODULES:
        source = griffe.load(module, search_paths=[ROOT, ROOT / "clients", ROOT / "service"])
        # The calls come before the classes.
        names = sorted(map(str, source.exports), key=lambda name: name[0].isupper())
        parts += [f"## `{module}`", *(f"::: {module}.{name}" for name in names)]
    return "\n\n".join(parts)


def on_files(files, config):
    """Adds every file that a page links to, and the API reference."""
    unread = list(files.documentation_pages())
    while unread:
        page = unread.pop()
        for link in LINK.findall(page.content_string):
            path = _linked(page.src_uri, link)
            if not (ROOT / path).is_file():
                raise PluginError(f"{page.src_uri} links to {link}, which is not a file")
            if files.get_file_from_path(_in_site(path)) is None:
                copy = File.generated(config, _in_site(path), abs_src_path=str(ROOT / path))
                files.append(copy)
                if copy.is_documentation_page():
                    unread.append(copy)
    files.append(File.generated(config, "api.md", content=_api_page()))
    return files


def on_page_markdown(markdown, page, **_):
    """Points the links at the copies, and writes equations as the Markdown extension reads them."""
    here = page.file.src_uri

    def moved(link):
        return posixpath.relpath(_in_site(_linked(here, link[0])), posixpath.dirname(here) or ".")

    return MATH_BLOCK.sub(r"$$\n\1$$", LINK.sub(moved, markdown))


def on_page_content(content, **_):
    def typeset(match):
        latex = html.unescape(match[2])
        if match[1] == "span":
            return convert(latex)
        return f'<div class="equation">{convert(latex, display="block")}</div>'

    return MARKED_MATH.sub(typeset, content)
