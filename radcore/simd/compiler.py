"""Numba's compiler, changed so that a kernel made of many small parts compiles quickly.

Numba optimizes each function together with all that it calls, and makes machine code for it. A part
that is five calls deep would be optimized six times. Here that is done once, for the whole kernel.
"""

import copy
import functools
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from llvmlite.binding import Linkage
from numba.core import datamodel
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.datamodel.models import TupleModel
from numba.core.types.containers import NamedTuple

Signature = tuple[Any, ...]  # Numba's types of a kernel's arguments

_NOTICE = "radcore is compiling the kernels for this call. This happens once: they are then saved."
_OURS = "_ZN7radcore"  # how the mangled names of radcore's functions start
_hook: ContextVar[Callable[[Signature], object] | None] = ContextVar("hook", default=None)


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Only enough to make each function small. The whole kernel is optimized later."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager(opt=1)
                manager.run(function, builder)


class _PartLibrary(_Library):
    """Holds one part of a kernel, not yet linked to the parts it calls."""

    _shared_module: Any

    @property
    def codegen(self) -> Any:
        codegen = copy.copy(self._codegen)
        codegen.set_env = lambda *_: None  # it would write into the machine code's data
        return codegen

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _get_module_for_linking(self) -> Any:
        if self._shared_module is None:
            module, libraries = self._final_module.clone(), self._called({})
            # Numba's own functions come last, since the linker drops those not yet called.
            for part in (each for each in libraries if isinstance(each, _PartLibrary)):
                module.link_in(part._final_module, preserve=True)
            for other in (each for each in libraries if not isinstance(each, _PartLibrary)):
                module.link_in(other._get_module_for_linking(), preserve=True)
            for function in module.functions:
                if not function.is_declaration and function.linkage == Linkage.external:
                    function.linkage = Linkage.linkonce_odr  # another part may bring it too
            self._shared_module = module
        return self._shared_module

    def _called(self, found: dict[Any, None]) -> dict[Any, None]:
        """Adds the libraries of all that this part calls, at any depth, in a fixed order."""
        for library in self._linking_libraries:
            if library not in found and library is not self:
                found[library] = None
                if isinstance(library, _PartLibrary):
                    library._called(found)
        return found


class _SeparateLibrary(_PartLibrary):
    def _optimize_functions(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.add_function_attribute("noinline")
        super()._optimize_functions(module)


class _KernelLibrary(_Library):
    def _optimize_final_module(self) -> None:
        """With internal linkage, LLVM may merge a part into its only caller, which runs faster."""
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith(_OURS):
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class PartCompiler(Compiler):  # type: ignore[misc]
    _library = _PartLibrary

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = self._library(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class SeparateCompiler(PartCompiler):
    _library = _SeparateLibrary


class KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        if hook := _hook.get():
            hook(tuple(self.state.args))
        _announce()
        with before_compiling(None), _gc_paused():
            return super().compile_extra(function)


@contextmanager
def before_compiling(hook: Callable[[Signature], object] | None) -> Iterator[None]:
    """If this thread must compile a kernel, it first calls `hook` with the signature."""
    token = _hook.set(hook)
    try:
        yield
    finally:
        _hook.reset(token)


@contextmanager
def _gc_paused() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # this pair makes them old without a search
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()


@functools.cache
def _announce() -> None:
    """Only where a person waits: on a terminal or in a notebook, and never in a log."""
    stream = sys.__stderr__
    if "ipykernel" in sys.modules or (stream and not stream.closed and stream.isatty()):
        print(_NOTICE, file=sys.stderr, flush=True)


class _WholeTuple(TupleModel):  # type: ignore[misc]
    """Passed as one structure. Numba would pass each field, which is hundreds of arguments."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


def _model_of(manager: Any, kind: Any) -> Any:
    """Other packages' NamedTuples keep Numba's model, which their cached code relies on."""
    is_ours = kind.instance_class.__module__.startswith("radcore.")
    return (_WholeTuple if is_ours else TupleModel)(manager, kind)


datamodel.default_manager.register(NamedTuple, _model_of)
