"""Races kinetics against CVODE on large networks of reactions, at equal error."""
import json
import pathlib
import re
from collections.abc import Callable, Sequence

import h5py
import numpy as np

import scaffold
from estimates import Point, Range, least, time_at
from programs import Failed, Machine, State, table

FRAMES = 10
ERRORS = (1e-4, 1e-6)
ROUNDS = 2
LONGEST_RUN = 60  # seconds
MOST_DENSE = 400  # species; beyond that dense LU has no chance
FLOW_SPECIES = re.compile(r"^( +(\w+): \{)(?=.*\binitial:)", re.M)

Solver = Callable[[float], tuple[float, State]]


class Network:
    """A model file with no grid. Errors are the largest in any frame, over each species' largest size."""

    def __init__(self, machine: Machine, path: pathlib.Path) -> None:
        self.machine, self.path = machine, path
        machine.run("kinetics", f"-model '{path}' -ts_rtol 1e-4 -output state.h5 -output_overwrite")
        with h5py.File(machine.folder / "state.h5") as file:
            self.species = list(file.attrs["species"])
            self.sizes = np.maximum(file["checkpoint"].attrs["largest_size"], 1e-20)
            self.span = float(file["time"][-1] - file["time"][0])
        self.exact = self.cvode("-klu", 1e-2, limit=3600)(1e-11)[1]

    def cvode(self, options: str, share: float, limit: float = LONGEST_RUN) -> Solver:
        def solve(tolerance: float) -> tuple[float, State]:
            (share * tolerance * self.sizes).tofile(self.machine.folder / "state.atol")
            command = f"-model '{self.path}' -rtol {tolerance} -frames {FRAMES} -atol state.atol {options}"
            printed, busy = self.machine.run("network", command, limit=limit)
            return json.loads(printed.splitlines()[-1])["solve_seconds"] * busy, np.fromfile(self.machine.folder / "state.bin").reshape(FRAMES, -1)
        return solve

    def kinetics(self, options: str = "", knows_sizes: bool = False) -> Solver:
        def solve(tolerance: float) -> tuple[float, State]:
            atol, text = dict(zip(self.species, tolerance * self.sizes)), self.path.read_text()
            if knows_sizes:
                text = FLOW_SPECIES.sub(lambda start: f"{start[1]}atol: {atol[start[2]]:.3g}, ", text)
            (self.machine.folder / "state.yaml").write_text(text)
            command = f"-model state.yaml -ts_rtol {tolerance} -output_interval {self.span / FRAMES} -output state.h5 -output_overwrite {options}"
            busy = self.machine.run("kinetics", command, limit=LONGEST_RUN)[1]
            with h5py.File(self.machine.folder / "state.h5") as file:
                return file.attrs["solve_seconds"] * busy, np.stack([file[name][1:] for name in self.species], axis=1)
        return solve

    def times(self, *solvers: Solver) -> list[Range]:
        """Of the fastest of these solvers, for each of ERRORS"""
        sweeps = [self.sweep(solver) for solver in solvers]
        return [least(time_at(points, error) for points in sweeps if points) for error in ERRORS]

    def sweep(self, solver: Solver) -> list[Point]:
        points: list[Point] = []
        for tolerance in 10.0**-np.arange(2, 11):
            try:
                runs = [solver(tolerance) for _ in range(ROUNDS)]
            except Failed as failure:
                if str(failure).startswith("stopped"):
                    break
                continue
            points.append(Point(tolerance, float((abs(runs[0][1] - self.exact) / self.sizes).max()), min(seconds for seconds, _ in runs)))
            if points[-1].error < min(ERRORS):
                break
        return points


def race(machine: Machine, files: Sequence[pathlib.Path] = ()) -> str:
    """On the scaffolds, unless files are given"""
    scaffolds, rows = {machine.folder / f"scaffold{sites}.yaml": sites for sites in ((3, 4) if machine.short else (4, 5, 6))}, []
    for path, sites in scaffolds.items():
        path.write_text(scaffold.mechanism(sites))
    for path in files or scaffolds:
        network = Network(machine, path.resolve())
        solvers = ["-klu"] + [""] * (len(network.species) <= MOST_DENSE)
        theirs = network.times(*(network.cvode(options, share) for options in solvers for share in (1, 1e-3)))
        tuned, plain = network.times(network.kinetics(knows_sizes=True)), network.times(network.kinetics())
        factored = network.times(network.kinetics("-pc_type lu -pc_factor_mat_ordering_type amd"))
        columns = ((theirs, [Range(1e-3, 1e-3)] * 2), (theirs, tuned), (theirs, plain), (factored, plain))
        rows.append([f"`{path.stem}`", len(network.species), *(" / ".join(str(a.over(b)) for a, b in zip(*pair)) for pair in columns)])
    return table(["to 1e-4 / 1e-6", "species", "CVODE, ms", "times as fast, same `atol`", "with no `atol`", "than `-pc_type lu`"], rows)
