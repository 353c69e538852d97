"""Runs an experiment's options file through its program, and reads what that wrote."""
import dataclasses
import os
import pathlib
import shlex
import subprocess
import tempfile
from typing import Any

import h5py
import numpy as np

FOLDER = pathlib.Path(__file__).resolve().parent
GRID_PROGRAMS = {"heat": "heat", "manufactured-1d": "rd1d", "manufactured-2d": "rd2d", "perturbation": "rd2d", "driven": "rd2d"}
# Open MPI refuses root, and more ranks than cores, unless told. Other MPIs ignore these.
ENVIRONMENT = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1", "OMPI_MCA_rmaps_base_oversubscribe": "1", "OMP_NUM_THREADS": "1"}

VARIANTS = ("acc", "damp", "stiff", "order5")
TIGHT_SOLVES = "-snes_rtol 1e-11 -snes_stol 1e-13 -ksp_rtol 1e-8"
METHODS = {
    **{name: f"-itsfo_C {name}" for name in VARIANTS},
    "gl4": "-ts_type gl4",
    "irk": f"-ts_type irk -ts_irk_nstages 2 -pc_type pbjacobi {TIGHT_SOLVES}",
    # The implicit halves of PETSc's additive methods
    "TR-BDF2": f"-ts_type arkimex -ts_arkimex_type 2e -ts_arkimex_fully_implicit {TIGHT_SOLVES}",
    **{f"ESDIRK{order}": f"-ts_type arkimex -ts_arkimex_type {order} -ts_arkimex_fully_implicit {TIGHT_SOLVES}" for order in (3, 4, 5)}}


class RunError(Exception):
    """A program could not be started, or failed"""


@dataclasses.dataclass(frozen=True)
class Result:
    time: Any
    x: Any                  # None without a grid
    frames: dict[str, Any]  # of each species
    iterations: Any         # of each step
    attributes: dict[str, Any]
    printed: str

    @property
    def end(self) -> Any:
        """The last frame, indexed by species and then by point"""
        return np.array([frames[-1] for frames in self.frames.values()])

    @property
    def max_error(self) -> float:
        return float(self.attributes["max_error"].max())

    @property
    def l2_error(self) -> float:
        return float(self.attributes["l2_error"].max())


def read(path: pathlib.Path, printed: str) -> Result:
    with h5py.File(path, "r") as file:
        return Result(file["time"][()], file["x"][()] if "x" in file else None, {name: file[name][()] for name in file.attrs["species"]},
                      file["history/nonlinear_iterations"][()], dict(file.attrs), printed)


class Programs:
    """The programs of a build folder. A command is run once, however often it is asked for."""

    def __init__(self, build: pathlib.Path, mpiexec: str, ranks: int) -> None:
        self.build, self.launcher = build.resolve(), [*shlex.split(mpiexec), "-n", str(ranks)]
        self.results: dict[str, Result] = {}
        self.commands: list[str] = []  # each one asked for, as it would be typed in the build folder

    def __call__(self, experiment: str, method: str, options: str = "") -> Result:
        """Runs EXPERIMENT.opts with one of METHODS. The options override those in the file."""
        launcher = self.launcher if experiment in GRID_PROGRAMS and method != "irk" else []  # irk fails where the ranks' shares differ
        words = [*launcher, "./" + GRID_PROGRAMS.get(experiment, "kinetics"), "-options_file",
                 os.path.relpath(FOLDER / f"{experiment}.opts", self.build), *METHODS[method].split(), *options.split()]
        command = shlex.join(words)
        self.commands.append(command)
        if command not in self.results:
            self.results[command] = self.execute(words)
        return self.results[command]

    def execute(self, words: list[str]) -> Result:
        with tempfile.TemporaryDirectory() as folder:
            output = pathlib.Path(folder) / "result.h5"
            try:
                done = subprocess.run([*words, "-output", str(output)], cwd=self.build, env={**ENVIRONMENT, **os.environ}, check=True,
                                      stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace")
            except (OSError, subprocess.CalledProcessError) as error:
                raise RunError(f"this failed in {self.build}: {shlex.join(words)}\n{getattr(error, 'output', error)}") from error
            return read(output, done.stdout)
