"""Modules of 0.1.0 that have moved. Pickles name two of them, so their paths still import."""

import importlib
import importlib.abc
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "radcore.formats": None,  # the package that held the next four
    "radcore.formats.gridded": "radcore.io.grids.gridded",
    "radcore.formats.request_files": "radcore.io.formats",
    "radcore.formats.json_codec": "radcore.wire.json_codec",
    "radcore.formats.msgpack_codec": "radcore.wire.msgpack_codec",
    "radcore.tables": "radcore.optics.gases.downloads",
}


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=not _MOVED[name]) if name in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        if path := _MOVED[module.__name__]:
            sys.modules[module.__name__] = importlib.import_module(path)


sys.meta_path.insert(0, _Finder())  # first, so that a stale folder of the old name cannot win
