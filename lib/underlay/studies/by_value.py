"""Pickling that carries the user's own modules as the caller holds them in memory, not as they are on disk."""

import builtins
import ctypes
import functools
import io
import pickle
import random
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import module_from_spec, spec_from_file_location
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NoReturn

import cloudpickle
import numpy as np

from underlay.studies.own_code import global_names, imported_inside, is_library, is_own, own_modules

_SET_BY_IMPORT = {"__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__", "__warningregistry__"}
_FUNCTION_SLOTS = ("__name__", "__qualname__", "__module__", "__doc__", "__defaults__", "__kwdefaults__", "__dict__")
_LOCKS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}
_MEMOISED = type(functools.cache(len))

_missed: list[str] = []  # In a worker: what the code has tried to use, though it stayed with the caller.


class CannotSendError(Exception):
    """A worker would not run what the caller has. The message says what stands in the way."""


def pack(value: Any) -> bytes:
    """`value` with every module of the user's that it reaches, for `unpack` in another process."""
    loaded = own_modules()
    try:
        with ExitStack() as stack:
            for name in loaded.keys() - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(loaded[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, loaded[name])
            # One name at a time and in the order of import, since rebuilding an object may run its module's code.
            reached = _modules_reached(value)
            modules = dict.fromkeys([*(module for module in loaded.values() if module in reached), *reached])
            steps = [_Call(setattr, module, *item) for module in modules for item in module_contents(module).items()]
            unsent = {name for name, module in loaded.items() if module not in modules}
            file = io.BytesIO()
            _Packer(file).dump((steps, value, unsent))
    except (pickle.PicklingError, TypeError, ValueError, AttributeError) as error:
        raise CannotSendError(str(error)) from None
    return file.getvalue()


def unpack(packed: bytes) -> tuple[Any, set[str]]:
    """The value, and the names of the caller's modules that did not come with it. Replaces the user's modules."""
    for name in own_modules():
        del sys.modules[name]
    try:
        _, value, unsent = pickle.loads(packed)
    except Exception as error:
        raise CannotSendError(f"rebuilding it raised {error!r}") from None
    return value, unsent


@contextmanager
def only_what_was_sent(unsent: set[str]) -> Iterator[None]:
    """Raise afterwards if the code inside used an object or a module that stayed with the caller."""
    _missed.clear()
    yield
    for name in sorted(unsent & sys.modules.keys()):
        raise CannotSendError(f"it imports {name!r} in a way that cannot be foreseen")
    if _missed:
        raise CannotSendError(_missed[0])


def module_contents(module: ModuleType) -> dict[str, Any]:
    """What `module` holds, less what the import system put there."""
    return {name: value for name, value in vars(module).items() if name not in _SET_BY_IMPORT}


def recipe(value: Any) -> Any:
    """How to rebuild `value`, as `__reduce__` gives it, for anything but a function, a class or a module."""
    if value is np.random.mtrand._rand or value is random._inst:  # SciPy's distributions hold the first.
        return _global_generator, (value is random._inst,)
    if type(value) in _LOCKS:
        return _LOCKS[type(value)], ()
    if isinstance(value, _MEMOISED) and not is_library(value.__module__):
        return _memoised, (value.__wrapped__, value.cache_parameters())
    try:
        if not isinstance(value, ctypes.CDLL):  # It would pickle, with an address that means nothing elsewhere.
            reduce = cloudpickle.Pickler.dispatch_table.get(type(value))
            return reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:  # Each library refuses in its own way.
        pass
    return _LeftBehind, (type(value).__name__,)


class _Packer(cloudpickle.Pickler):
    """Writes a module of the user's as an empty shell, and lists it in `modules` to be filled."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: list[ModuleType] = []
        self._cells: dict[int, _Call] = {}

    def reducer_override(self, value: Any) -> Any:
        if is_own(value):
            self.modules.append(value)
            folders = list(value.__path__) if "__path__" in vars(value) else None
            parent = sys.modules.get(value.__name__.rpartition(".")[0])
            return _empty_module, (value.__name__, vars(value).get("__file__"), folders, parent)
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            path = getattr(sys.modules.get(value.__module__), "__file__", None) or ""
            return NotImplemented if path.endswith(tuple(EXTENSION_SUFFIXES)) else super().reducer_override(value)
        return recipe(value)

    def _function(self, function: FunctionType) -> Any:
        home_name = function.__globals__.get("__name__")
        if is_library(home_name):
            return super().reducer_override(function)
        self.modules += (item for item in imported_inside(function) if isinstance(item, ModuleType))
        home = sys.modules.get(home_name or "")
        if not is_own(home) or vars(home) is not function.__globals__:
            # Of a notebook's globals, only those that the function names are sent.
            if {"globals", "eval"} & global_names(function):
                raise CannotSendError(f"{function.__name__} looks up its globals by name")
            return super().reducer_override(function)
        closure = function.__closure__ or ()
        cells = tuple(self._cells.setdefault(id(cell), _Call(_empty_cell)) for cell in closure)
        held = {index: cell.cell_contents for index, cell in enumerate(closure) if is_filled(cell)}
        slots = {name: getattr(function, name) for name in _FUNCTION_SLOTS}
        return _function_in, (home, function.__code__, cells), (slots, held), None, None, _fill_function


def is_filled(cell: CellType) -> bool:
    """Whether a closure's variable has been given a value."""
    return cell != CellType()


def _modules_reached(value: Any) -> list[ModuleType]:
    packer, reached = _Packer(io.BytesIO()), []
    packer.dump(value)
    for module in packer.modules:  # The list grows as it is read.
        if module not in reached:
            reached.append(module)
            packer.dump((module, module_contents(module)))
    return reached


class _Call:
    """Unpickles as the result of a call."""

    def __init__(self, *call: Any) -> None:
        self.call = call

    def __reduce__(self) -> tuple[Any, ...]:
        return self.call[0], self.call[1:]


class _LeftBehind:
    """Stands for an object that cannot be pickled, such as an open file, which does no harm until it is used."""

    def __init__(self, kind: str) -> None:
        self._kind = kind

    def _refuse(self, *_arguments: Any, **_keywords: Any) -> NoReturn:
        _missed.append(f"it uses a {self._kind}, which cannot be pickled")
        raise CannotSendError(_missed[-1])

    __getattr__ = __call__ = __enter__ = __exit__ = __bool__ = __len__ = __iter__ = __next__ = _refuse
    __getitem__ = __setitem__ = __float__ = __index__ = _refuse


def _empty_module(name: str, path: str | None, folders: list[str] | None, _parent: ModuleType | None) -> ModuleType:
    spec = (spec_from_file_location(name, path) if path else None) or ModuleSpec(name, None)
    spec.submodule_search_locations = folders
    module = sys.modules[name] = module_from_spec(spec)
    vars(module)["__builtins__"] = vars(builtins)
    return module


def _empty_cell() -> CellType:
    return CellType()


def _function_in(module: ModuleType, code: CodeType, cells: tuple[CellType, ...]) -> FunctionType:
    return FunctionType(code, vars(module), closure=cells)


def _fill_function(function: Any, state: tuple[dict[str, Any], dict[int, Any]]) -> None:
    slots, held = state
    for name, value in slots.items():
        setattr(function, name, value)
    for index, value in held.items():
        function.__closure__[index].cell_contents = value


def _global_generator(is_pythons: bool) -> Any:
    return random._inst if is_pythons else np.random.mtrand._rand


def _memoised(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
