"""CMake refuses a PETSc that cannot serve, and builds the integrator alone where the programs' libraries are missing."""
import os
import re
import shutil
import unittest

from support import CMAKE, SAME_PETSC, SOURCE, ScratchTest


class Configure(ScratchTest):
    def configure(self, *options):
        done = self.attempt(CMAKE, "-S", SOURCE, "-B", "build", "-DITSFO_TESTS=OFF", *SAME_PETSC, *options)
        return done.returncode, " ".join(done.stderr.split())

    def assert_refused(self, cause, *options):
        status, message = self.configure(*options)
        self.assertNotEqual(status, 0)
        self.assertIn(cause, message)

    def test_petsc_dir_is_used(self):
        self.assertEqual(self.configure(self.altered_petsc(), "-DITSFO_PROGRAMS=OFF"), (0, ""))
        self.assertIn(f"-isystem {self.folder}/petsc/include", (self.folder / "build/compile_commands.json").read_text())

    def test_all_but_the_tests_configures(self):
        status, message = self.configure()
        self.assertEqual(status, 0, message)

    def test_empty_petsc_dir_does_not_fall_back_on_another_petsc(self):
        self.assert_refused("no built PETSc", f"-DPETSC_DIR={self.folder}")

    def test_old_petsc_is_refused(self):
        self.assert_refused("3.17.5", self.altered_petsc(version="3.17.5"))

    def test_complex_scalars_are_refused(self):
        self.assert_refused("complex", self.altered_petsc("#define PETSC_USE_COMPLEX 1"))

    def test_single_precision_is_refused(self):
        self.assert_refused("precision is not double", self.altered_petsc("#undef PETSC_USE_REAL_DOUBLE\n#define PETSC_USE_REAL_SINGLE 1"))

    def test_missing_private_headers_are_refused(self):
        self.assert_refused("private headers", self.altered_petsc(private_headers=False))

    def test_another_mpi_is_refused(self):
        self.assert_refused("MPI_C_COMPILER", self.altered_petsc("#define PETSC_HAVE_I_MPI 1\n#define PETSC_HAVE_I_MPI_NUMVERSION 1"))

    def old_hdf5(self):
        (self.folder / "H5pubconf.h").write_text('#define H5_VERSION "1.8.21"\n')
        return f"-DITSFO_HDF5_INCLUDE_DIR={self.folder}"

    def test_old_hdf5_leaves_the_integrator(self):
        status, message = self.configure(self.old_hdf5())
        self.assertEqual(status, 0)
        self.assertIn("Only the integrator", message)
        targets = set(re.findall(r"CMakeFiles/(\w+)\.dir", (self.folder / "build/compile_commands.json").read_text()))
        self.assertEqual(targets, {"itsfo"})

    def fedora_hdf5(self, version):
        """Fedora's H5pubconf.h only includes the file for the word size."""
        (self.folder / "H5pubconf.h").write_text('#include <bits/wordsize.h>\n#if __WORDSIZE == 64\n#include "H5pubconf-64.h"\n#endif\n')
        (self.folder / "H5pubconf-64.h").write_text(f'#define H5_VERSION "{version}"\n')
        return f"-DITSFO_HDF5_INCLUDE_DIR={self.folder}"

    def test_the_version_of_fedoras_hdf5_is_read(self):
        self.assert_refused("has version 1.8.21", self.fedora_hdf5("1.8.21"), "-DITSFO_PROGRAMS=ON")
        self.assertEqual(self.configure(self.fedora_hdf5("1.12.1"), "-DITSFO_PROGRAMS=ON"), (0, ""))

    def test_a_compiler_that_is_too_old_for_the_programs_is_named(self):
        self.assert_refused("GCC 9", "-DCMAKE_C_FLAGS=-D__builtin_convertvector=absent", "-DITSFO_PROGRAMS=ON")

    def test_programs_that_were_asked_for_are_not_dropped(self):
        self.assert_refused("The programs cannot be built", self.old_hdf5(), "-DITSFO_PROGRAMS=ON")


class Packages(ScratchTest):
    def installs(self, present, **environment):
        """What runs/packages.sh asks of apt-get for the packages `one` and `two`, on a mock system that has those in `present`."""
        mocks = {
            "apt-get": 'echo "$@" >> requests',
            "dpkg-query": f'case " {present} " in *" $3 "*) echo installed;; *) exit 1;; esac',
            "pkg-config": '[ -n "$MOCK_PREFIX" ] && echo "$MOCK_PREFIX"',
            "sudo": '"$@"',
        }
        for name, body in mocks.items():
            (self.folder / name).write_text(f"#!/bin/sh\n{body}\n")
            (self.folder / name).chmod(0o755)
        (self.folder / "requests").write_text("")
        environment = {"PETSC_DIR": "", "PATH": f"{self.folder}:{os.environ['PATH']}", **environment}
        self.execute(shutil.which("bash"), "-euc", 'source "$0"; install_missing one two', SOURCE / "runs/packages.sh", **environment)
        return [word for word in (self.folder / "requests").read_text().split() if word in ("update", "one", "two")]

    def test_only_what_is_missing_is_installed(self):
        self.assertEqual(self.installs(""), ["update", "one", "two"])
        self.assertEqual(self.installs("one", MOCK_PREFIX="/usr/lib/petscdir/petsc3.18"), ["update", "two"])
        self.assertEqual(self.installs("one two"), [])

    def test_nothing_is_installed_beside_the_users_petsc(self):
        self.assertEqual(self.installs("", PETSC_DIR="/opt/petsc"), [])
        self.assertEqual(self.installs("", MOCK_PREFIX="/opt/petsc"), [])


if __name__ == "__main__":
    unittest.main()
