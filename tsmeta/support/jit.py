"""Compiling kernels with numba: on first use, and cached wherever a cache can be written."""

import contextlib
import warnings
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import numba
from threadpoolctl import ThreadpoolController

# No fastmath: a loop is compiled in a vector and a scalar version, and where its arrays happen to lie in memory picks
# one. If they may round differently, one seed gives several models.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def _cached(compiler: Any, function: Callable[..., Any], signature: Any, options: dict[str, Any]) -> Any:
    """The cache only saves time, so no fault of it may stop a fit."""
    for _ in range(2):
        try:
            return compiler(signature, cache=True, **options)(function)
        except (OSError, RuntimeError):  # the disk is full, or there is no folder to write in
            break
        except Exception:  # unpickling a damaged file may raise anything
            with contextlib.suppress(Exception):
                numba.njit(cache=True)(function).recompile()  # with nothing to compile, this empties its index
    return compiler(signature, **options)(function)


def jit(function: Callable[..., Any]) -> Any:
    """Compile a function for the types that it is called with."""

    @cache
    def compiled(*kinds: Any) -> Any:
        return _cached(numba.njit, function, kinds, _OPTIONS)

    return wraps(function)(lambda *arguments: compiled(*map(numba.typeof, arguments))(*arguments))


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is compiled into its callers, which must be in its file for the cache to notice edits."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def unmanaged(function: Callable[..., Any]) -> Any:
    """As `inline`, for a helper that allocates nothing. Without numba's reference counts, its slices cost nothing."""
    options: dict[str, Any] = {**_OPTIONS, "_nrt": False}
    return numba.njit(**options)(function)


@cache
def typed(function: Callable[..., Any], signature: Any) -> Any:
    """Compile for one signature: only then can a function that takes another function be cached.

    The function must not allocate. Without numba's reference counts, slices of arrays cost nothing.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaExperimentalFeatureWarning)
        compiled = _cached(numba.njit, function, signature, {**_OPTIONS, "_nrt": False})
    # The entry point skips numba's search for a matching signature, and with it any check of the arguments.
    return compiled.get_overload(signature)


class Pointer(numba.types.WrapperAddressProtocol):
    """A compiled function to pass to another. Passing the function itself costs 100 microseconds a call."""

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self._compiled = _cached(numba.cfunc, function, signature, {**_OPTIONS, "_nrt": False})
        self._signature, self._address = signature, self._compiled.address

    def __wrapper_address__(self) -> int:
        return self._address

    def signature(self) -> Any:
        return self._signature


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it brings a second BLAS, which must be loaded to be found)

    return ThreadpoolController()


def one_thread() -> Any:
    """A context with one BLAS thread: results then depend on no core count, and workers share cores fairly."""
    return _thread_pools().limit(limits=1)
