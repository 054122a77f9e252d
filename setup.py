"""Build the compiled core. If that fails, as without a C compiler, the rest still installs.

With CONTROLSTAR_REQUIRE_CORE=1, such a failure is an error and shows the compiler's message.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

FOLDER = Path("controlstar", "kernels", "compiled")

# The error-free transformations in twofold.h need each operation rounded by itself.
GCC_FLAGS = ["-O3", "-g0", "-fno-fast-math", "-ffp-contract=off", "-fno-math-errno"]
MSVC_FLAGS = ["/O2", "/fp:strict", "/std:c11", "/utf-8"]

# With any of these, a linker adds code that changes the arithmetic of the whole process on import.
UNSAFE = ("-Ofast", "-ffast-math", "-funsafe-math", "-ffp-model", "-mdaz-ftz", "-mpc32", "-mpc64")


class Build(build_ext):
    """Choose the flags for the compiler at hand."""

    def build_extension(self, extension: Extension) -> None:
        is_msvc = self.compiler.compiler_type == "msvc"
        extension.extra_compile_args = MSVC_FLAGS if is_msvc else GCC_FLAGS
        for name in "compiler_so", "linker_so":
            if command := getattr(self.compiler, name, None):
                setattr(self.compiler, name, [x for x in command if not x.startswith(UNSAFE)])
        super().build_extension(extension)


core = Extension(
    "controlstar.kernels.compiled._core",
    [(FOLDER / name).as_posix() for name in ("_core.pyx", "baseline.c", "avx2.c")],
    include_dirs=[FOLDER.as_posix()],
    depends=[header.as_posix() for header in FOLDER.glob("*.h")],
)
[core] = cythonize([core], build_dir="build", quiet=True)
core.optional = not os.environ.get("CONTROLSTAR_REQUIRE_CORE")
setup(ext_modules=[core], cmdclass={"build_ext": Build})
