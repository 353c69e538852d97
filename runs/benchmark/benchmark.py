"""Compares itsfo with its peers at equal error, and measures how it scales. Prints Markdown; docs/performance.md explains the tables."""
import argparse
import os
import pathlib
import re
import sys
import time
from collections.abc import Callable

import fluxes
import mechanisms
import pde_race
import precision
import resources
import space
from cases import PROBLEMS
from programs import Failed, Machine

RESOURCES: dict[str, Callable[[Machine], str]] = {
    "sizes": resources.sizes, "ranks": resources.ranks, "memory": resources.footprint, "kernels": resources.kernels,
    "model-file": resources.model_file, "messages": resources.messages, "orders": space.orders, "accuracy": space.accuracy,
    "flux-sizes": fluxes.flux_sizes, "flux-memory": fluxes.flux_memory, "flux-race": fluxes.flux_race,
    "explicit": fluxes.explicit, "mechanisms": mechanisms.race, "pde-race": pde_race.race}


def read_arguments() -> argparse.Namespace:
    parts = [*PROBLEMS, *RESOURCES]
    parser = argparse.ArgumentParser(prog="run.sh", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default all of " + ", ".join(parts))
    parser.add_argument("--short", action="store_true", help="small grids, for a few minutes in all")
    parser.add_argument("--solvers", default="", metavar="REGEX", help="only these, as in 'itsfo|CVODE'")
    parser.add_argument("--cap", type=float, metavar="SECONDS", help="skip the runs that would take longer; default 40, or 2 with --short")
    parser.add_argument("--rounds", type=int, metavar="N", help="make the runs that decide a time so often; default 2, or 1 with --short")
    parser.add_argument("--references", action="store_true", help="only compute the missing reference solutions")
    parser.add_argument("--busy", action="store_true", help="count processor time, for a rough look on a machine that is in use")
    parser.add_argument("--mechanism", type=pathlib.Path, action="append", metavar="FILE.yaml", help="race only on this model with no grid")
    parser.add_argument("--update", type=pathlib.Path, metavar="PAGE.md", help="also replace the tables and the plot of this page and its neighbours")
    parser.add_argument("--build", type=pathlib.Path, default=pathlib.Path(__file__).resolve().parents[2] / "build", help="CMake's build folder")
    parser.add_argument("--output", type=pathlib.Path, help="the folder for the results; default BUILD/benchmark")
    parser.add_argument("--mpiexec", default=os.environ.get("ITSFO_MPIEXEC", "mpiexec"))
    arguments = parser.parse_args()
    for part in arguments.parts:
        if part not in parts:
            parser.error(f"'{part}' is none of " + ", ".join(parts))
    arguments.parts = arguments.parts or ([] if arguments.mechanism else parts)
    return arguments


def update(page: pathlib.Path, tables: dict[str, str]) -> None:
    """A table stands between <!-- NAME --> and <!-- end -->"""
    page.write_text(re.sub(r"<!-- ([\w-]+) -->\n.*?<!-- end -->", flags=re.S, string=page.read_text(),
                           repl=lambda old: f"<!-- {old[1]} -->\n\n{tables[old[1]]}\n<!-- end -->" if old[1] in tables else old[0]))


def main() -> None:
    arguments = read_arguments()
    build = arguments.build.resolve()
    machine = Machine(build, (arguments.output or build / "benchmark").resolve(), arguments.mpiexec, arguments.short, arguments.busy)
    machine.folder.mkdir(parents=True, exist_ok=True)
    studies = [study for part in arguments.parts if part in PROBLEMS for study in precision.plan(PROBLEMS[part], machine.short)]
    for study in studies:
        precision.reference(machine, study)
    if arguments.references:
        if "pde-race" in arguments.parts:
            pde_race.references(machine)
        return

    start, tables = time.monotonic(), {}
    report = machine.folder / "report.md"
    (machine.folder / "runs.jsonl").write_text("")

    def publish(news: dict[str, str]) -> None:
        tables.update(news)
        report.write_text("".join(f"## {name}\n\n{text}\n" for name, text in tables.items()))

    if arguments.mechanism:
        publish({"your-mechanisms": mechanisms.race(machine, arguments.mechanism)})
    for part in (part for part in arguments.parts if part in RESOURCES):
        publish({part: RESOURCES[part](machine)})
        print(f"{part}: done at {time.monotonic() - start:.0f} s", file=sys.stderr)
    for study in studies:
        for solver in (solver for solver in study.solvers if re.search(arguments.solvers, solver)):
            precision.sweep(machine, study, solver, arguments.cap or (2 if machine.short else 40))
            publish(precision.report(studies))
        for _ in range(1, arguments.rounds or (1 if machine.short else 2)):
            precision.repeat(machine, study)
            publish(precision.report(studies))
        precision.draw(studies, machine.folder / "work-precision.png")
        print(f"{study}: done at {time.monotonic() - start:.0f} s", file=sys.stderr)
    print(report.read_text() if tables else "", end="")
    print(f"The results are in {machine.folder}", file=sys.stderr)
    if arguments.update:
        for page in arguments.update.parent.glob("*.md"):
            update(page, tables)
    if arguments.update and studies:
        precision.draw(studies[0:6:2] + studies[1:6:2], arguments.update.parent / "pictures" / "work-precision.png")


if __name__ == "__main__":
    try:
        main()
    except Failed as failure:
        sys.exit(str(failure))
