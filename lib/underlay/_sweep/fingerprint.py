"""Digests that change whenever a result could: of the package's algorithms, and of users' functions."""

import copyreg
import dis
import hashlib
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from underlay._model.checks import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
_INSTALLED = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
_LIBRARY_FOLDERS = [_PACKAGE, *(Path(folder).resolve() for folder in _INSTALLED)]
_CLASS_NOISE = {"__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"}


def _source_digest() -> str:
    """Of every file that a row depends on. Plots and summaries are not among them."""
    patterns = ("_model/*.py", "_kernels/*.py", "_methods/*.py", "_sweep/trial.py")
    paths = [path for pattern in patterns for path in sorted(_PACKAGE.glob(pattern))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


# Taken at import, so that it describes the code that is running even if the files change later.
SOURCE_DIGEST = _source_digest()


def fingerprint(value: Any) -> str:
    """A digest of `value` that is the same in every process.

    For a function it covers the code, defaults and closure, and the globals and helpers that these reach.
    Installed libraries count by name and version. Files that the function reads are not seen.
    """
    digest = hashlib.sha256()
    try:
        for part in _parts(value, {}):
            digest.update(b"%d:%b" % (len(part), part))
    except (TypeError, RecursionError) as error:
        raise InputError(
            f"the cache cannot tell when one of your functions changes ({error}); "
            "keep that object out of the function, or pass cache=None"
        ) from None
    return digest.hexdigest()


def _parts(value: Any, entered: dict[int, int]) -> Iterator[bytes]:
    """`entered` numbers the objects on the way here, so that a cycle ends, and all code met so far."""
    yield type(value).__name__.encode()
    if value is None or value is ... or type(value) in (bool, int, float, complex, str, range):
        yield repr(value).encode()
    elif isinstance(value, bytes):
        yield value
    elif isinstance(value, np.ndarray) and type(value) is np.ndarray and not value.dtype.hasobject:
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    elif id(value) in entered:
        yield b"again %d" % entered[id(value)]
    elif isinstance(value, set | frozenset):
        yield from sorted(b"".join(_parts(item, dict(entered))) for item in value)
    else:
        entered[id(value)] = len(entered)
        for item in _contents(value):
            yield from _parts(item, entered)
        if not isinstance(value, types.FunctionType | types.ModuleType | type):
            del entered[id(value)]  # It may be a temporary, whose id is used again.
        yield b"end"


def _contents(value: Any) -> list[Any]:
    """The simpler values that decide how `value` behaves."""
    if type(value) in (list, tuple):
        return list(value)
    if type(value) in (dict, types.MappingProxyType):
        return list(value.items())
    if isinstance(value, types.CodeType):
        arguments = (value.co_argcount, value.co_kwonlyargcount, value.co_varnames)
        return [value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, arguments]
    if isinstance(value, types.FunctionType):
        return _function_contents(value)
    if isinstance(value, types.ModuleType):
        return _module_contents(value)
    if isinstance(value, type):
        module = sys.modules.get(value.__module__)
        if module and _is_library(module):
            return [module, value.__qualname__]
        # A dataclass's bookkeeping is already in the methods that it generates.
        own = {k: v for k, v in vars(value).items() if k not in _CLASS_NOISE and "__dataclass" not in k}
        return [value.__qualname__, value.__bases__, sorted(own.items())]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if callable(value) and (inner := getattr(value, "__wrapped__", None)):  # lru_cache, numba.njit
        return [type(value), inner]
    if is_dataclass(value) and type(value).__module__.startswith("underlay."):  # Without cached properties.
        return [(field.name, getattr(value, field.name)) for field in fields(value)]
    # How pickle would rebuild it; nothing is unpickled.
    reduce = copyreg.dispatch_table.get(type(value))
    recipe = reduce(value) if reduce else value.__reduce_ex__(4)
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _function_contents(function: types.FunctionType) -> list[Any]:
    closure = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
    contents = [function.__code__, function.__defaults__, function.__kwdefaults__, closure]
    home = sys.modules.get(function.__globals__.get("__name__", ""))
    if home and _is_library(home):
        return [*contents, home]
    steps = [step for code in _nested(function.__code__) for step in dis.get_instructions(code)]
    names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    used = [function.__globals__[name] for name in sorted(names & set(function.__globals__))]
    used += filter(None, (_imported(step.argval) for step in steps if step.opname == "IMPORT_NAME"))
    # Of the user's own modules, what the function may take from them counts as a global does.
    attributes = sorted({name for code in _nested(function.__code__) for name in code.co_names})
    modules = [item for item in (*used, *closure) if isinstance(item, types.ModuleType)]
    taken = []
    for module in modules:
        if not _is_library(module):
            taken += [vars(module)[name] for name in attributes if name in vars(module)]
            modules += [item for item in taken if isinstance(item, types.ModuleType) and item not in modules]
    return [*contents, used, taken, vars(function)]


def _module_contents(module: types.ModuleType) -> list[Any]:
    package = sys.modules.get(module.__name__.partition(".")[0])
    path = Path(getattr(module, "__file__", None) or "")
    source = path.read_bytes() if path.suffix == ".py" and path.is_file() else b""
    return [module.__name__, str(getattr(package, "__version__", "")), source]


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _imported(name: str) -> types.ModuleType | None:
    """The module that a function imports in its body; None if that import is relative or would fail."""
    try:
        return import_module(name)
    except (ImportError, ValueError):
        return None


def _is_library(module: types.ModuleType) -> bool:
    if module.__name__ == "__main__":
        return False
    path = getattr(module, "__file__", None)
    if path is None:
        return module.__name__.partition(".")[0] in sys.stdlib_module_names
    return any(Path(path).resolve().is_relative_to(folder) for folder in _LIBRARY_FOLDERS)
