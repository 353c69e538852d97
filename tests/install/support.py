"""What the tests of installation and of the examples share."""
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ["ITSFO_BUILD_DIR"])
CACHE = {line.split(":")[0]: line.partition("=")[2] for line in (BUILD / "CMakeCache.txt").read_text().splitlines()}
CMAKE = CACHE["CMAKE_COMMAND"]
# The options that make another build find what this one found
SAME_PETSC = [f"-D{name}={CACHE[name]}" for name in ("PETSC_DIR", "PETSC_ARCH", "MPI_C_COMPILER", "CMAKE_C_COMPILER")]

# From the Test Set for IVP Solvers: ROBER at t = 1e11
ROBERTSON = [2.083340149701255e-08, 8.333360770334713e-14, 0.999999979166505]


class ScratchTest(unittest.TestCase):
    """Each test works in a new folder outside the checkout."""

    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name).resolve()

    def attempt(self, *command, **environment):
        return subprocess.run(command, cwd=self.folder, env={**os.environ, **environment}, capture_output=True, text=True, timeout=250)

    def execute(self, *command, **environment):
        done = self.attempt(*command, **environment)
        self.assertEqual(done.returncode, 0, f"{command}\n{done.stdout}\n{done.stderr}")
        return done.stdout

    def assert_prints(self, expected, *command, **environment):
        printed = [float(word) for word in self.execute(*command, **environment).split()]
        np.testing.assert_allclose(printed, expected, rtol=1e-5)

    def altered_petsc(self, settings="", version=None, private_headers=True):
        """The option that selects a likeness of the real PETSc, whose petscconf.h ends in `settings`."""
        include, module = self.folder / "petsc/include", self.folder / "petsc/lib/pkgconfig/PETSc.pc"
        module.parent.mkdir(parents=True)
        include.mkdir()
        for folder in CACHE["ITSFO_PETSC_INCLUDE_DIRS"].split(";"):
            for entry in Path(folder).glob("petsc*"):
                if not (include / entry.name).exists() and (private_headers or not entry.is_dir()):
                    (include / entry.name).symlink_to(entry)
        original = (include / "petscconf.h").read_text()
        (include / "petscconf.h").unlink()
        (include / "petscconf.h").write_text(f"{original}\n{settings}\n")
        text = re.sub(r"(?m)^Cflags:.*", f"Cflags: -I{include}", Path(CACHE["ITSFO_PETSC_MODULE"]).read_text())
        module.write_text(re.sub(r"(?m)^Version:.*", f"Version: {version}", text) if version else text)
        return f"-DPETSC_DIR={self.folder}/petsc"

    def install(self):
        """Installs, moves the whole tree elsewhere, and returns that place."""
        self.execute(CMAKE, "--install", BUILD, "--prefix", self.folder / "first")
        return (self.folder / "first").rename(self.folder / "moved")

    def pkg_config(self, prefix, module):
        search = str(prefix / CACHE["CMAKE_INSTALL_LIBDIR"] / "pkgconfig")
        return self.execute("pkg-config", "--cflags", "--libs", module, PKG_CONFIG_PATH=search).split()

    def assert_loads_from(self, prefix, program):
        ours = [line.split()[2] for line in self.execute("ldd", program).splitlines() if "libitsfo" in line]
        self.assertEqual({prefix in Path(path).resolve().parents for path in ours}, {True}, ours)
