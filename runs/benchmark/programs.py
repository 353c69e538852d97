"""Runs the programs of a build, and reads what they leave."""
import dataclasses
import json
import os
import pathlib
import resource
import shlex
import subprocess
import time
from collections.abc import Iterable, Sequence

import h5py
import numpy as np
from numpy.typing import NDArray

from memory import ENVIRONMENT

COUNTS = ("solve_seconds", "steps", "rejections", "nonlinear_iterations", "linear_iterations")
State = NDArray[np.float64]  # in the grid's order, with the species of a point side by side


class Failed(Exception):
    """A run that did not reach its end"""


@dataclasses.dataclass
class Result:
    seconds: float  # in the solve, with the set-up of its solvers but without start-up and output
    steps: int
    rejections: int
    nonlinear_iterations: int
    linear_iterations: int
    state: State
    printed: str


@dataclasses.dataclass(frozen=True)
class Machine:
    build: pathlib.Path
    folder: pathlib.Path  # for results and scratch files
    mpiexec: str
    short: bool
    busy: bool  # discount the time that other processes took

    def launcher(self, ranks: int) -> list[str]:
        return [*shlex.split(self.mpiexec), "-n", str(ranks)]

    def run(self, program: str, options: str = "", launch: Sequence[str] = (), limit: float = 3600) -> tuple[str, float]:
        """What a program prints, and the share of its time that counts"""
        def processor_seconds() -> float:
            return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

        environment = {**ENVIRONMENT, "OMPI_MCA_pml": "ob1", "OMPI_MCA_ess_singleton_isolated": "1",
                       "OMPI_MCA_orte_tmpdir_base": str(self.folder), **os.environ}
        command = [*launch, str(self.build / program), *shlex.split(options)]
        wall, processor = time.monotonic(), processor_seconds()
        try:
            done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True, timeout=limit)
        except subprocess.TimeoutExpired:
            raise Failed(f"stopped after {limit:.0f} s") from None
        if done.returncode:
            raise Failed(f"{shlex.join(command)}: " + " ".join([line for line in done.stderr.splitlines() if "-----" not in line][:1]))
        return done.stdout, (processor_seconds() - processor) / (time.monotonic() - wall) if self.busy and not launch else 1

    def solve(self, program: str, options: str, launch: Sequence[str] = (), limit: float = 3600) -> Result:
        if program in ("peer", "pde_peer"):
            printed, share = self.run(program, options + " -state_view binary:state.bin -viewer_binary_skip_header", launch, limit)
            counts = json.loads(printed.splitlines()[-1])
            state = np.fromfile(self.folder / "state.bin", ">f8")
        else:
            printed, share = self.run(program, options + " -quiet -output state.h5 -output_overwrite", launch, limit)
            with h5py.File(self.folder / "state.h5") as file:
                counts = dict(file.attrs)
                state = np.stack([file[name][-1] for name in counts["species"]], axis=-1).ravel()
        for scratch in self.folder.glob("state.*"):
            scratch.unlink()
        seconds, steps, rejections, nonlinear, linear = (counts[name] for name in COUNTS)
        return Result(float(seconds) * share, int(steps), int(rejections), int(nonlinear), int(linear), state, printed)


def grid(*points: int) -> str:
    return " ".join(f"-da_grid_{axis} {count}" for axis, count in zip("xyz", points))


def table(heading: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """In Markdown"""
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (heading, ["---"] * len(heading), *rows)) + "\n"
