"""How kernels are compiled and cached.

Numba's own cache watches only the file that defines a kernel, so it serves stale code after an edit to a callee or
a constant elsewhere. Here a kernel's cache folder is named by a digest of its module and of every project module
that it imports, and lies outside the install, which may be read-only.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, registry

from onboard.fragments import FragmentCompiler, rebuild_fragment

Kernel = Callable[..., Any]

# Casts for kernels, typed as the plain numbers they behave like there. Numba widens every sum and product to 64
# bits; casting the result back is what lets a loop run in narrow vector lanes. Where a value is used twice the cast is
# not enough, and kernels call `np.add` and its kin, which keep their operands' width.
u8: Callable[[Any], int] = np.uint8  # type: ignore[assignment]
i8: Callable[[Any], int] = np.int8  # type: ignore[assignment]
u16: Callable[[Any], int] = np.uint16  # type: ignore[assignment]
i16: Callable[[Any], int] = np.int16  # type: ignore[assignment]
u32: Callable[[Any], int] = np.uint32  # type: ignore[assignment]
i32: Callable[[Any], int] = np.int32  # type: ignore[assignment]
u64: Callable[[Any], int] = np.uint64  # type: ignore[assignment]
i64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
f32: Callable[[Any], float] = np.float32  # type: ignore[assignment]

_ROOT = Path(__file__).resolve().parent.parent
_PACKAGES = r"(?:onboard|sim|hil|calibration|survey)\b[\w.]*"
_IMPORT = re.compile(rf"^(?:from ({_PACKAGES}) import (\([^)]*\)|.*)|import ({_PACKAGES}))", re.MULTILINE)
_CACHE_FAULTS = (OSError, EOFError, pickle.UnpicklingError)


def kernel(function: Kernel) -> Kernel:
    """Compile without Numba's allocator, so a kernel that would make an array fails to compile."""
    return _compile(function, _nrt=False)


def inlined(function: Kernel) -> Kernel:
    """A small kernel that is folded into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def slicer(function: Kernel) -> Kernel:
    """A helper that returns a view of an array. Without the allocator, Numba allows that only inside the caller."""
    return numba.njit(inline="always")(function)


def allocating_kernel(function: Kernel) -> Kernel:
    """A kernel for ground tools, which may make arrays."""
    return _compile(function)


def _compile(function: Kernel, **options: Any) -> Kernel:
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    entry: Any = numba.njit(**options)(function)
    if entry is function:
        return function
    options.update(pipeline_class=FragmentCompiler, no_cpython_wrapper=True)
    fragment: Any = numba.njit(**options)(function)
    entry.__class__, entry.fragment = _Entry, fragment
    if cache_folder() is not None:
        entry._cache, fragment._cache = _Cache(function), _FragmentCache(function)
    return entry


class _Entry(registry.CPUDispatcher):
    """A kernel as Python calls it. To another kernel it is its fragment."""

    fragment: Any

    @property
    def _numba_type_(self) -> Any:
        return self.fragment._numba_type_


@functools.cache
def cache_folder() -> Path | None:
    """The first usable place for compiled kernels; with none, every start compiles."""
    chosen = os.environ.get("PERILUNE_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    if chosen and (os.path.isdir(chosen) or _is_writable(Path(chosen))):
        return Path(chosen)
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "perilune"
    if home.is_absolute() and _is_writable(home):
        return home
    if hasattr(os, "getuid"):
        # Cached kernels are code: in a shared folder, trust only what this user alone can write.
        spare = Path(tempfile.gettempdir()) / f"perilune-{os.getuid()}"
        if _is_writable(spare) and spare.lstat().st_uid == os.getuid() and not spare.lstat().st_mode & 0o022:
            return spare
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


@functools.cache
def _read(path: Path) -> tuple[bytes, frozenset[Path]]:
    """A module's digest, and the project modules it imports."""
    source = path.read_bytes()
    imports = set()
    for package, names, plain in _IMPORT.findall(source.decode()):
        folder = _ROOT.joinpath(*(package or plain).split("."))
        if folder.with_suffix(".py").is_file():
            imports.add(folder.with_suffix(".py"))
            continue
        for name in re.findall(r"\w+", names) or ["__init__"]:
            module = folder / f"{name}.py"
            imports.add(module if module.is_file() else folder / "__init__.py")
    return hashlib.sha256(source).digest(), frozenset(module for module in imports if module.is_file())


@functools.cache
def source_digest(path: Path) -> str:
    """Of a module and of every project module that it imports, however indirectly."""
    seen, waiting = {path}, [path]
    while waiting:
        found = _read(waiting.pop())[1] - seen
        seen |= found
        waiting.extend(found)
    versions = f"{numba.__version__} {np.__version__} {os.environ.get('NUMBA_BOUNDSCHECK')}".encode()
    return hashlib.sha256(versions + b"".join(sorted(_read(module)[0] for module in seen))).hexdigest()[:20]


class _Locator(caching._CacheLocator):
    def __init__(self, function: Kernel, file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno
        self._name = f"{function.__module__}-{source_digest(Path(file))}"

    @classmethod
    def from_function(cls, function: Kernel, file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return f"{cache_folder()}/{self._name}"

    def get_source_stamp(self) -> str:
        return self._name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]


class _CheckedFiles(caching.IndexDataCacheFile):
    """Two processes that compile one kernel for different types can pick the same file, so each file names its key."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        stored_key, data = super().load(key) or (None, None)
        return data if stored_key == key else None


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImpl

    def __init__(self, function: Kernel) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    # A full, read-only or damaged cache costs a start its time, and nothing else.
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except _CACHE_FAULTS:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(*_CACHE_FAULTS):
            super().save_overload(sig, data)


class _FragmentCacheImpl(_CacheImpl):
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return "fragment-" + super().get_filename_base(fullname, abiflags)

    def rebuild(self, target_context: Any, payload: tuple) -> Any:
        return rebuild_fragment(target_context, payload)


class _FragmentCache(_Cache):
    _impl_class = _FragmentCacheImpl
