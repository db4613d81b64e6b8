"""The parts of Numba that the kernels need and Numba does not promise to keep."""

import pkgutil

import numba

_NEEDED = (
    "core.cgutils:as_bool_bit",
    # Overridden. After a rename upstream, the overrides would silently go unused.
    "core.codegen:JITCodeLibrary._finalize_final_module",
    "core.codegen:JITCodeLibrary._optimize_final_module",
    "core.codegen:JITCodeLibrary.add_ir_module",
    "core.compiler:CompilerBase.define_pipelines",
    "core.compiler:Flags",
    "core.compiler:compile_extra",
    "core.compiler_lock:global_compiler_lock",
    "core.imputils:lower_getattr_generic",
    "core.imputils:lower_setattr_generic",
    "core.registry:cpu_target",
    "core.typed_passes:NoPythonSupportedFeatureValidation",
    "core.typing.templates:AttributeTemplate",
    "core.typing.templates:infer_getattr",
    "np.arrayobj:make_array",
    "np.arrayobj:populate_array",
)
NEWEST_TESTED = "0.68"


def unsupported(cause: object) -> str:
    return (
        f"fastcascade uses private parts of Numba that differ in Numba {numba.__version__} "
        f"({cause}); upgrade fastcascade, or install Numba {NEWEST_TESTED}"
    )


def check_numba() -> None:
    for name in _NEEDED:
        try:
            pkgutil.resolve_name(f"numba.{name}")
        except (ImportError, AttributeError) as error:
            raise ImportError(unsupported(error)) from error
