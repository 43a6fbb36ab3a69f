"""The rules of docs/architecture.md that import-linter cannot check."""

import ast
import importlib
import pickle
from collections import Counter
from pathlib import Path

import pytest

import radcore
from radcore.driver.pipeline import OPTICS_MODELS
from radcore.schema.messages import optics_models

ROOT = Path(__file__).parents[1]
SOURCES = {
    path: ast.parse(path.read_text(encoding="utf-8"))
    for folder in ("radcore", "clients", "service")
    for path in (ROOT / folder).rglob("*.py")
}


def test_no_class_name_means_two_things():
    names = Counter(
        node.name.lstrip("_")
        for tree in SOURCES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    )
    adapters = {"Longwave", "Radiation", "Shortwave"}  # of each host
    assert {name: count for name, count in names.items() if count > 1} == dict.fromkeys(adapters, 2)


def test_no_code_asks_which_optics_model_it_has():
    sections = optics_models(radcore.Request)
    assert sections.keys() == OPTICS_MODELS.keys()
    names = {
        f"{model.title()}{part}" for model in sections for part in ("Optics", "Model", "Columns")
    }
    assert {section.__name__ for section in sections.values()} < names
    asking = [
        f"{path.name}:{node.lineno}"
        for path, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
        if any(name in ast.unparse(node.args[1]) for name in names)
    ]
    assert asking == []


@pytest.mark.parametrize(
    "path",
    [
        "radcore.errors.InputError",
        "radcore.formats.gridded._Job",
        "radcore.formats.gridded._part",
        "radcore.formats.gridded._solve_block",
        "radcore.formats.json_codec.decode",
        "radcore.formats.msgpack_codec.encode",
        "radcore.formats.request_files.read_request",
        "radcore.schema.gases.MoleFractions",
        "radcore.tables.table_path",
        "radcore.warmup.compile_kernels",
        "radcore_client.errors.ServiceUnavailable",
        "radcore_client.loop_solver.LoopSolver",
    ],
)
def test_a_released_path_leads_to_todays_object(path):
    module, _, name = path.rpartition(".")
    found = pickle.loads(f"c{module}\n{name}\n.".encode())
    assert found is getattr(importlib.import_module(found.__module__), name)
