"""A kernel is loaded or compiled when first needed, and compiled by one process at a time."""

import fcntl
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, cached_property
from typing import Any

from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from worker.kernels.cache import keyed_by_sources, open_lock

# All that have been declared, in order.
KERNELS: list[Kernel] = []


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """As `numba.njit(signature, cache=True)` gives, but for when it compiles."""

    # Entered, with the kernel's name, for as long as a caller waits for the compiler.
    waiting: Callable[[str], AbstractContextManager[object]] = nullcontext

    def __init__(self, function: Any, signature: Any, options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions={"nopython": True, **options})
        self._signature = signature
        self._compiled: Any = None
        self._was_found = False
        with keyed_by_sources():
            self.enable_caching()
        self._lock_path = f"{self._cache.cache_path}/{self._cache._impl.filename_base}.lock"
        KERNELS.append(self)

    @property
    def is_cached(self) -> bool:
        if not self._was_found:
            key = self._cache._index_key(self._signature, self.targetctx.codegen())
            self._was_found = self._cache._cache_file.load(key) is not None
        return self._was_found

    def prepare(self) -> Any:
        """Numba's `CompileResult`: from memory, from the cache, or newly compiled."""
        if self._compiled is None:
            with global_compiler_lock:
                if self.is_cached:
                    self._compile()
                else:
                    with Kernel.waiting(self.__name__), self._turn(wait=True):
                        self._compile()
        return self._compiled

    def compile_unless_taken(self) -> None:
        """Fill its place in the cache, unless another process has or is about to."""
        with global_compiler_lock, self._turn(wait=False) as is_ours:
            if is_ours and not self.is_cached:
                self._compile()

    def check_writable(self) -> None:
        open_lock(self._lock_path).close()

    def _compile(self) -> None:
        if self._compiled is None:
            self.compile(self._signature)  # which looks in the cache first
            self.disable_compile()
            (self._compiled,) = self.overloads.values()
            # Numba looks up a function argument's address, and makes its type, at every call.
            library = self._compiled.library
            library.get_pointer_to_function = cache(library.get_pointer_to_function)

    @cached_property
    def _numba_type_(self) -> Any:
        return super()._numba_type_

    @contextmanager
    def _turn(self, wait: bool) -> Iterator[bool]:
        """The system frees the lock if its holder dies."""
        with open_lock(self._lock_path) as lock:
            try:
                fcntl.lockf(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                is_ours = True
            except BlockingIOError, PermissionError:
                is_ours = False
            yield is_ours

    # Numba's three ways in: a call from Python, a call from a kernel, and use as an argument.

    def _compile_for_args(self, *arguments: Any, **named: Any) -> Kernel:
        self.prepare()
        return self

    def get_call_template(self, arguments: Any, named: Any) -> Any:
        self.prepare()
        return super().get_call_template(arguments, named)

    def get_compile_result(self, signature: Any) -> Any:
        """Numba asks at every call, and its own search takes longer than a short run does."""
        return self.prepare()
