"""How functions are compiled by numba, and where the machine code is kept.

Compiled code allocates nothing and checks no index: its callers give it arrays that fit.
"""

import contextlib
import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import caching
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
# One element of a structured array, and such an array. Fields are attributes of an element.
Record = Any
Records = np.ndarray[Any, Any]

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
# A call passes each array as a dozen words, which costs more than a short loop.
_STEP_OPTIONS = _OPTIONS | {"forceinline": True}
_STEPS: set[Callable[..., Any]] = set()
ENTRY_POINTS: list[tuple[Any, tuple[Any, ...]]] = []
FLOAT, INT = numba.float64, numba.int64


def record_type(**fields: Any) -> np.dtype[Any]:
    return np.dtype((np.record, list(fields.items())))


def step(function: Function) -> Function:
    """A part of a kernel. Called from Python, it runs as plain Python."""
    _STEPS.add(function)
    return register_jitable(**_STEP_OPTIONS)(function)


def summing_step(function: Function) -> Function:
    """A step whose sums may be vectorised. Their order is fixed once it is compiled."""
    _STEPS.add(function)
    return register_jitable(fastmath={"reassoc"}, **_STEP_OPTIONS)(function)


@step
def copy(source: np.ndarray, target: np.ndarray) -> None:
    """Of one dimension. An assignment to a slice would look for an overlap, and allocate."""
    for k in range(len(target)):
        target[k] = source[k]


def array(n_dimensions: int, dtype: Any = float) -> Any:
    """The type of a writable array in C order."""
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), n_dimensions, "C")


def entry_point(*signature: Any) -> Callable[[Function], Function]:
    """A function that Python calls. It is compiled, or loaded from the cache, on first use."""

    def decorate(function: Function) -> Function:
        options: dict[str, Any] = _OPTIONS | {"no_cfunc_wrapper": True}
        dispatcher: Any = numba.njit(**options)(function)
        # numba raises this if it finds no folder for a cache. Each process then compiles anew.
        with contextlib.suppress(RuntimeError):
            dispatcher._cache = _Cache(function)  # type: ignore[no-untyped-call]
        ENTRY_POINTS.append((dispatcher, signature))
        return cast(Function, dispatcher)

    return decorate


@cache
def unchecked(function: Function) -> Function:
    """An entry point without numba's look at each argument's type, which costs more than a row.

    The caller answers for the types, and for C order.
    """
    signature = next(types for dispatcher, types in ENTRY_POINTS if dispatcher is function)
    return cast(Function, cast(Any, function).compile(signature))


class _ReadOnlyLocator(caching.InTreeCacheLocator):
    """A cache that was filled when an image was built. numba passes over one it cannot write."""

    def ensure_cache_path(self) -> None:
        pass


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = [*caching.CompileResultCacheImpl._locator_classes, _ReadOnlyLocator]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    """numba's cache, but it notices a change in any file, and a folder it cannot use is a miss."""

    _impl_class = _CacheImpl

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        recipe = "\n".join(_ingredients(self._py_func, set()))
        key = super()._index_key(sig, codegen)  # type: ignore[no-untyped-call]
        return *key, hashlib.sha256(recipe.encode()).hexdigest()

    def _guard_against_spurious_io_errors(self) -> Any:
        return contextlib.suppress(OSError)


def _ingredients(function: Any, seen: set[Any]) -> Iterator[str]:
    """The code of a function and of the steps that it calls, and the constants that they use."""
    seen.add(function)
    code = function.__code__
    yield repr((code.co_code, code.co_consts, code.co_names))
    scopes = [function.__globals__]
    scopes += [vars(m) for m in map(scopes[0].get, code.co_names) if isinstance(m, ModuleType)]
    for value in (scope.get(name) for scope in scopes for name in code.co_names):
        if isinstance(value, int | float):
            yield repr(value)
        elif inspect.isfunction(value) and value in _STEPS and value not in seen:
            yield from _ingredients(value, seen)
