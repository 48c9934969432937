"""Where compiled kernels are kept. Numba's own key misses edits to callees in other files, so
the key here is a hash of a kernel's module and of every module that it imports, at any remove."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import IO, Any

import numba
import platformdirs

_PROJECT = Path(__file__).parents[2]
# What it imports and does has no bearing on compiled code.
_UNKEYED = "worker/kernels/dispatch.py"
# Parsing each whole module would slow every start.
_IMPORT = re.compile(r"^(?:from|import) ([\w.]+)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


class CacheError(RuntimeError):
    pass


@contextmanager
def keyed_by_sources() -> Iterator[None]:
    """For the kernels declared within. The user's own numba functions are left alone."""
    config: Any = numba.config
    before = config.CACHE_LOCATOR_CLASSES
    config.CACHE_LOCATOR_CLASSES = f"{__name__}.{Locator.__name__}"
    try:
        yield
    finally:
        config.CACHE_LOCATOR_CLASSES = before


@cache
def source_key(module: Path, project: Path = _PROJECT) -> str:
    modules = [module]
    for source in modules:
        modules += sorted(_imported_by(source, project).difference(modules))
    digest = hashlib.sha256(numba.__version__.encode())
    for source in modules:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def open_lock(path: str) -> IO[str]:
    with _explaining_refusal():
        return Path(path).open("a")


class Locator:
    """Numba's interface for the place and the freshness of one function's cache."""

    def __init__(self, function: Any, file: str) -> None:
        self._root = _root()
        self._key = source_key(Path(file))
        self._line = function.__code__.co_firstlineno
        self._py_file = file  # numba names it in warnings

    @classmethod
    def from_function(cls, function: Any, file: str) -> Locator:
        locator = cls(function, file)
        locator.ensure_cache_path()
        return locator

    def ensure_cache_path(self) -> None:
        with _explaining_refusal():
            Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._root / f"kernels-{self._key}")

    def get_source_stamp(self) -> str:
        return self._key

    def get_disambiguator(self) -> str:
        return str(self._line)


def _root() -> Path:
    return Path(os.environ.get("CORRAL_CACHE_DIR") or platformdirs.user_cache_dir("corral"))


@contextmanager
def _explaining_refusal() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CacheError(
            f"Cannot keep compiled kernels in {_root()}: {error.strerror}. "
            "Set CORRAL_CACHE_DIR to a writable folder."
        ) from error


@cache
def _imported_by(module: Path, project: Path) -> set[Path]:
    names = []
    for source, members in _IMPORT.findall(re.sub("#.*", "", module.read_text("utf-8"))):
        names += [source, *(f"{source}.{member}" for member in re.findall(r"\w+", members))]
    files = (project / f"{name.replace('.', '/')}.py" for name in names)
    return {file for file in files if file.exists()} - {project / _UNKEYED}
