"""Builds host.f90, and drives it from Python."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from radcore.schema.result import Result, outputs_of

CLIENT = Path(__file__).parents[2] / "clients" / "fortran"
OK, BAD_INPUT, UNAVAILABLE, FAILED = range(4)
UNTOUCHED = -999.0
_LISTS = {"edges_um", "band_edges_um", "wavelength_um", "spectrum", "stokes"}


class Status(NamedTuple):
    code: int
    message: str


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build_host(folder, flags, *targets):
    """The library by its own Makefile, and the program. Gives the program's path."""
    run("make", "-sj2", "-C", CLIENT, f"BUILD={folder}", f"FFLAGS={flags}", "library", *targets)
    source, program = Path(__file__).with_suffix(".f90"), folder / "host"
    libraries = [folder / "libradcore.a", "-lcurl"]
    run("gfortran", *flags.split(), source, *libraries, "-o", program, cwd=folder)
    return program


def leaves(node, name=""):
    """Each field of a request, with its dotted name."""
    if isinstance(node, dict):
        for key, part in node.items():
            yield from leaves(part, f"{name}.{key}" if name else key)
    elif isinstance(node, list) and isinstance(node[0], dict):
        for index, part in enumerate(node):
            yield from leaves(part, f"{name}[{index}]")
    else:
        yield name, node


def is_list(name):
    return not _LISTS.isdisjoint(name.split("."))


def numbers_in(result):
    """Each numeric field of the library's result, by its dotted name."""
    fields = dict(leaves({k: v for k, v in result.to_dict().items() if isinstance(v, dict)}))
    fields |= result.to_dict()
    return {name: np.asarray(fields[name]) for name in outputs_of(Result) if name in fields}


@contextmanager
def started_host(command, folder, stride=2, **variables):
    """With a stride of 2, each array is a section that is not contiguous."""
    inherited = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=inherited | variables, **pipes) as process:
        try:
            yield Host(process, folder / "array", stride)
            process.stdin.close()
            assert process.stdout.read() == ""
            assert process.wait(60) == 0
        finally:
            process.kill()


class Host:
    def __init__(self, process, array_file, stride):
        self.process, self._file, self._stride = process, array_file, stride

    def tell(self, *words):
        quoted = [f"'{word}'" if isinstance(word, str) else word for word in words[1:]]
        print(words[0], *quoted, file=self.process.stdin, flush=True)

    def answer(self):
        code, _, message = self.process.stdout.readline().removesuffix("\n").partition(" ")
        assert code, "the host has stopped"
        return Status(int(code), message)

    def ask(self, *words):
        self.tell(*words)
        return self.answer()

    def do(self, *words):
        assert (status := self.ask(*words)) == (OK, ""), status

    def open(self, url, timeout=600, retry_for=0):
        self.do("open", url, timeout, retry_for)

    def set(self, name, value, precision="double", shared=False):
        if isinstance(value, str | bool | int):
            kind = {str: "text", bool: "logical", int: "integer"}[type(value)]
            self.do(kind, name, value if kind == "text" else int(value))
        elif (array := np.asarray(value)).dtype.kind == "i":
            self.do("integers", name, len(array), *array.tolist())
        else:
            self._file.write_bytes(array.astype(float).tobytes("F"))
            way = "shared" if shared and array.ndim else "set"
            self.do("real", name, precision, way, self._stride, array.ndim, *array.shape)

    def load(self, request, precision="double", shared=is_list):
        """In place of the last request. `shared` tells from its name if an array lacks columns."""
        self.do("forget")
        for section in ("atmosphere", "sun", "surface", "optics", "solver", "stokes", "outputs"):
            self.do("unset", section)
        for name, value in leaves(request):
            self.set(name, value, precision, shared(name))

    def try_to_get(self, name, shape, precision="double"):
        status = self.ask("get", name, precision, "get", self._stride, len(shape), *shape)
        rows, *others = shape or (1,)
        whole = np.fromfile(self._file).reshape((rows * self._stride, *others), order="F")
        for between in range(1, self._stride):
            assert (whole[between :: self._stride] == UNTOUCHED).all()
        return status, whole[:: self._stride].reshape(shape)

    def assert_gives(self, result, precision="double"):
        """Every field has the library's bits, or in single precision those rounded."""
        for name, expected in numbers_in(result).items():
            kind = {"f": precision, "i": "integer", "b": "logical"}[expected.dtype.kind]
            status, found = self.try_to_get(name, expected.shape, kind)
            assert status == (OK, ""), name
            rounded = expected.astype(np.float32 if kind == "single" else float).astype(float)
            assert found.tobytes() == rounded.tobytes(), name

    def warnings(self):
        """Each as its kind, field, columns and message."""
        count = self.ask("warnings").code
        found = [self.ask("warning", n + 1).message.split("|") for n in range(count)]
        return [(*names, list(map(int, at.split())), text) for *names, at, text in found]
