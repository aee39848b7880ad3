"""Compiling with Numba, cached on disk.

Kernels release the interpreter's lock and are shared out by `threads.in_parallel`. Numba's own thread pools
take seconds longer to compile, and are unsafe either after a fork or under Dask's threads.
"""

import hashlib
import pickle
import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
from numba import extending
from numba.core import caching, ccallback, serialize, sigutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from epifront.cache import code_directory
from epifront.files import replacing

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
_CONFIG: Any = numba.config  # its settings are made when it is imported, out of a type checker's sight
_LOADING = threading.RLock()
Rule = TypeVar("Rule", bound=Callable[..., Any])


class _Cache(caching.FunctionCache):
    """Numba's cache, in our folder and with our entries."""

    def __init__(self, function: Callable[..., Any]) -> None:
        with _LOADING:  # Numba settles the folder now, and fails if it finds none to write to
            usual, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, str(code_directory())
            try:
                super().__init__(function)
            finally:
                _CONFIG.CACHE_DIR = usual
        self._cache_file = _Entries(function, self._impl.locator.get_source_stamp())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Finished code needs only the runtime. Numba would load its whole compiler first, and SciPy with it."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


class _Entries:
    """A file with a checksum for each signature of a function. One that is stale or damaged is compiled again.

    Numba's own index fails when it is damaged, and two processes that compile at once can cross its entries.
    """

    def __init__(self, function: Callable[..., Any], source_stamp: Any) -> None:
        self._name, self._stamp = function.__name__, repr(source_stamp).encode()
        self._home = function.__module__, function.__qualname__, sys.implementation.cache_tag

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            stored = self._path(key).read_bytes()
            if stored[:4] == self._checksum(stored[4:]):
                return pickle.loads(stored[4:])
        return None

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(data)
        with suppress(OSError):  # a full disk only costs the next start its time
            _keep(self._path(key), self._checksum(content) + content)

    def _checksum(self, content: bytes) -> bytes:
        return zlib.crc32(content, zlib.crc32(self._stamp)).to_bytes(4)

    def _path(self, key: Any) -> Path:
        mark = hashlib.sha256(repr((self._home, key, numba.__version__)).encode()).hexdigest()[:24]
        return code_directory() / f"{self._name}-{mark}.nbc"


def _keep(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)  # the cache may be cleared at any time
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def _sparing(dispatcher: Any) -> Any:
    """Have it compiled without vectorising or unrolling, which take seconds and do nothing for short loops."""
    compile_fully = dispatcher.compile

    def compile_sparingly(signature: Any) -> Any:
        with global_compiler_lock:
            usual = _CONFIG.OPT
            _CONFIG.OPT = type(usual)(1)
            _CONFIG.LOOP_VECTORIZE, vectorise = False, _CONFIG.LOOP_VECTORIZE
            try:
                return compile_fully(signature)
            finally:
                _CONFIG.OPT, _CONFIG.LOOP_VECTORIZE = usual, vectorise

    dispatcher.compile = compile_sparingly
    return dispatcher


def kernel(*fastmath: str, plain: bool = False) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Decorate a function that Python calls. A `plain` one has no loop worth vectorising."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        compiled: Any = numba.njit(fastmath=set(fastmath), **_OPTIONS)(function)
        compiled._cache = _Cache(function)
        return _sparing(compiled) if plain else compiled

    return decorate


def inlined(*fastmath: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Decorate a function that only kernels call."""
    return numba.njit(fastmath=set(fastmath), forceinline=True, **_INTERNAL)


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `inlined`, for a function too large to copy into its callers."""
    return numba.njit(**_INTERNAL)(function)


def shared(rule: Rule) -> Rule:
    """Decorate a small function that stays Python's, and that kernels can call too."""
    return extending.register_jitable(error_model="numpy")(rule)


class Remote:
    """Kernels of one signature that another kernel calls by address, so that each is compiled only once."""

    def __init__(self, returns: Any, *takes: Any) -> None:
        self._returns, self._takes = returns, takes

        def call(typing: Any, address: Any, given: Any) -> Any:
            return returns(numba.int64, numba.types.Tuple(takes)), self._emit

        self.call: Any = extending.intrinsic(call)
        """In a kernel, `call(address, (arguments))`."""

    def address(self, function: Any) -> int:
        if self._takes not in function.overloads:
            function.compile(self._takes)
        found = function.overloads[self._takes]
        assert found.signature.return_type == self._returns
        return int(found.library.get_pointer_to_function(found.fndesc.llvm_func_name))

    def _emit(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, returns, takes = context.call_conv, self._returns, self._takes
        function = builder.inttoptr(arguments[0], convention.get_function_type(returns, takes).as_pointer())
        given = [builder.extract_value(arguments[1], index) for index in range(len(takes))]
        return convention.call_function(builder, function, returns, takes, given)[1]


def callback(signature: str, function: Callable[..., Any]) -> Any:
    """A C function, whose `.address` lets one precompiled solver serve every model."""
    compiled: Any = ccallback.CFunc(
        function, sigutils.normalize_signature(signature), {}, {"error_model": "numpy"}
    )
    compiled._cache = _Cache(function)
    compiled.compile()
    return compiled


def generated_module(source: str) -> ModuleType:
    """Load source that we generated, from a file named by its hash, so that Numba can cache its kernels."""
    name = f"epifront_kernel_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    with _LOADING:
        if name not in sys.modules:
            path = code_directory() / f"{name}.py"
            if not path.exists():
                _keep(path, source.encode())
            module = ModuleType(name)
            module.__file__ = str(path)
            exec(compile(source, str(path), "exec"), module.__dict__)
            sys.modules[name] = module  # Numba imports it by name when it reads its cache
        return sys.modules[name]
