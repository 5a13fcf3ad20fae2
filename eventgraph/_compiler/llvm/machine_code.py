"""From LLVM's text to code that is loaded in this process."""

from __future__ import annotations

import functools
import hashlib
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path

from ..._numbers.kernel import IMPORTED_AT
from ..obstacles import Uncompilable
from . import disk_cache
from .c_functions import address_of
from .object_files import undefined_symbols

_why_no_llvm: str | None = None
try:
    import llvmlite
    from llvmlite import binding
except (ImportError, OSError) as error:  # the second, if its shared library will not load
    _why_no_llvm = (
        f"llvmlite, which makes the machine code, could not be loaded ({error}); install it with "
        "`pip install llvmlite`, or on an Intel Mac use Python 3.13, the last that has its wheel"
    )

_MOST_BYTES = 128 * 2**20  # of the machine code that is kept in memory, beside what is in use
_ENGINE_BYTES = 2 * 2**20  # a generous allowance for what LLVM keeps with each piece of it
_engines: OrderedDict[str, tuple[binding.ExecutionEngine, int]] = OrderedDict()
_lock = threading.Lock()


def loaded(name: str, text: Callable[[], str]) -> binding.ExecutionEngine:
    """``name`` and the library's own source must between them fix the text."""
    if _why_no_llvm:
        raise Uncompilable(_why_no_llvm)
    with _lock:
        key = hashlib.sha256(f"{_setting()} {name}".encode()).hexdigest()
        if key not in _engines:
            code = _object(key, text)
            _engines[key] = _link(code), _ENGINE_BYTES + len(code)
        _engines.move_to_end(key)
        engine, _ = _engines[key]
        while sum(size for _, size in _engines.values()) > _MOST_BYTES:
            _engines.popitem(last=False)
        return engine


def _object(key: str, text: Callable[[], str]) -> bytes:
    if not (code := disk_cache.load(key)):
        code = _compile(text())
        disk_cache.save(key, code)
    return code


@functools.cache
def _setting() -> str:
    """All that machine code depends on, but for the model."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[2].glob("_*/**/*.py")):
        # A file that has changed since may not be what this process runs.
        is_newer = path.stat().st_mtime > IMPORTED_AT
        digest.update(path.read_bytes() + (str(IMPORTED_AT).encode() if is_newer else b""))
    versions = sys.version, llvmlite.__version__, binding.llvm_version_info
    return f"{digest.hexdigest()} {versions} {_machine().triple} {_processor()}"


@functools.cache
def _processor() -> tuple[str, str]:
    return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()


def _new_machine() -> binding.TargetMachine:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    cpu, features = _processor()
    return binding.Target.from_default_triple().create_target_machine(cpu, features, jit=True)


_machine = functools.cache(_new_machine)


def _compile(text: str) -> bytes:
    # A context keeps every constant and type that it has seen, so each module has its own.
    with binding.create_context() as context, binding.parse_assembly(text, context) as module:
        module.verify()
        _optimise(module)
        return bytes(_machine().emit_object(module))


def _optimise(module: binding.ModuleRef) -> None:
    machine = _machine()
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    with binding.create_pipeline_tuning_options(speed_level=2) as tuning:
        # Most of the kernel's loops are short, and the others ask to be vectorised.
        tuning.loop_unrolling = tuning.loop_vectorization = tuning.loop_interleaving = False
        with binding.create_pass_builder(machine, tuning) as passes:
            manager = passes.getModulePassManager()
            try:
                manager.run(module, passes)
            finally:
                binding.NewPassManager._dispose(manager)  # which its own `close` passes over
                manager.detach()


def _link(code: bytes) -> binding.ExecutionEngine:
    # LLVM has one table of names for the process. Numba writes to it too, so it is set each time.
    for name in sorted(undefined_symbols(code)):
        binding.add_symbol(name, address_of(name))
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _new_machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine
