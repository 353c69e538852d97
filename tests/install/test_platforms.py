"""CMake configures for another processor and another MPI, and the files that depend on them compile with -Werror. Nothing is linked."""
import json
import platform
import re
import shlex
import unittest
from pathlib import Path

from support import BUILD, CACHE, CMAKE, SAME_PETSC, SOURCE, ScratchTest


def compile_commands(build):
    """The command for each of the checkout's files, by its path"""
    entries = json.loads((build / "compile_commands.json").read_text())
    return {Path(entry["file"]): entry for entry in entries if build not in Path(entry["file"]).parents}


class Platform(ScratchTest):
    def configure(self, *options):
        # Without linking, CMake does not learn the system's folders of libraries
        libraries = [f"-D{name}={path}" for name, path in CACHE.items() if re.fullmatch(r"(ZLIB|ITSFO)_\w*LIBRARY(_RELEASE)?", name)]
        self.execute(CMAKE, "-S", SOURCE, "-B", "build", *SAME_PETSC, "-DITSFO_PROGRAMS=ON", "-DITSFO_TESTS=OFF", "-DITSFO_WERROR=ON",
                     "-DCMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY", *libraries, *options)
        self.commands = compile_commands(self.folder / "build")

    def compile(self, pattern, *flags):
        """Compiles the files whose text matches"""
        paths = [path for path in self.commands if re.search(pattern, path.read_text())]
        self.assertTrue(paths)
        for path in paths:
            words = shlex.split(self.commands[path]["command"])
            words[words.index("-o") + 1] = "object.o"
            with self.subTest(str(path.relative_to(SOURCE))):
                self.execute(*words, *flags)


class Aarch64(Platform):
    WIDE = SOURCE / "src/grid/solve/multigrid/wide.c"

    def test_clang_compiles_the_vector_code(self):
        petsc = self.altered_petsc("#undef PETSC_HAVE_XMMINTRIN_H\n#undef PETSC_Prefetch\n#define PETSC_Prefetch(a, b, c)")
        self.configure(petsc, f"-DCMAKE_C_COMPILER={CACHE['ITSFO_CLANG']}", "-DCMAKE_C_COMPILER_TARGET=aarch64-linux-gnu",
                       f"-DCMAKE_C_FLAGS=-nostdlibinc -isystem {CACHE['ITSFO_AARCH64_INCLUDE_DIR']} -idirafter /usr/include")
        self.assertNotIn(self.WIDE, self.commands)
        # Optimizing all of these would take a minute. Clang leaves loops with a maximum scalar, and must not warn of that.
        self.compile(r"omp simd reduction\(max")
        self.compile(r"VECTORIZED|AVX|__SSE|__x86|__builtin_|intrin\.h|typedef \w+ Real", "-O0")

    @unittest.skipUnless(platform.machine() == "x86_64", "needs x86-64")
    def test_this_build_keeps_avx512(self):
        self.assertIn(self.WIDE, compile_commands(BUILD))


class Mpich(Platform):
    def test_the_files_that_use_mpi_compile(self):
        headers = Path(CACHE["ITSFO_MPICH_INCLUDE_DIR"])
        version = re.search(r"#define MPICH_NUMVERSION (\d+)", (headers / "mpi.h").read_text())[1]
        # With these settings, PETSc's headers refuse any other mpi.h
        petsc = self.altered_petsc(f"#undef PETSC_HAVE_MPICH_NUMVERSION\n#define PETSC_HAVE_MPICH_NUMVERSION {version}")
        self.configure(petsc, f"-DMPI_C_HEADER_DIR={headers}", f"-DMPI_C_COMPILER_INCLUDE_DIRS={headers}")
        self.compile(r"\bMPIU?_")


if __name__ == "__main__":
    unittest.main()
