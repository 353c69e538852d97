"""The default path by itself: grid sizes, ranks, memory, bandwidth, messages, and a model file against C."""
import functools
import json
import math
import re
from collections.abc import Sequence

import memory
from estimates import Network, Traffic, figure, traffic_on, waiting_times
from programs import Machine, Result, grid, table

BRUSSELATOR = "-model brusselator -ts_max_time 1 -ts_rtol 1e-5 -ts_atol 1e-5 "
SPECIES = 2

# The fewest bytes that a call must move for each unknown of the finest grid, counted as STREAM does: no reads for writes, no ghosts
KERNELS = {
    "RDMGResidual": ("residuals into the cycle", 3 * 8 + 8),  # u, u', u'' in; the first iterate out
    "RDMGCorrect": ("cycle and Newton update", 2 * 8 + 6 * 8),  # that iterate twice; u, u', u'' in and out. So fine a level streams no factors.
    "ITSFOPredict": ("guess for a stage", 7 * 8 + 3 * 8),  # u of one point and u', u'' of three in; a point out
}

NETWORK = Network(latency=2e-6, bandwidth=1e9)
COUNTED_RANKS = {1: (1, 1), 2: (1, 2), 4: (2, 2), 8: (2, 4), 16: (4, 4)}
MODELLED_RANKS = (16, 256, 4096)


def attempts(result: Result) -> int:
    return result.steps + result.rejections


def fastest(machine: Machine, program: str, options: str, launch: Sequence[str] = ()) -> Result:
    """Of up to five runs, which stop once they have taken three seconds"""
    results: list[Result] = []
    while len(results) < 5 and sum(result.seconds for result in results) < 3:
        results.append(machine.solve(program, options, launch))
    return min(results, key=lambda result: result.seconds)


@functools.cache
def profile(machine: Machine, points: int) -> Result:
    return fastest(machine, "rd2d", BRUSSELATOR + grid(points, points) + " -log_view")


def sizes(machine: Machine) -> str:
    rows, first = [], 0.0
    for points in (256, 250, 1024) if machine.short else (256, 250, 512, 1001, 1024, 2048):
        result = profile(machine, points)
        steps = attempts(result)
        cost = 1e9 * result.seconds / (steps * SPECIES * points**2)
        first = first or cost
        rows.append([f"{points}²", steps, f"{result.nonlinear_iterations / (2 * steps):.2f}", figure(cost), f"{cost / first:.2f}"])
    return table(["grid", "steps tried", "cycles a stage", "ns a step and unknown", "against 256²"], rows)


def ranks(machine: Machine) -> str:
    points = 256 if machine.short else 1024
    one, two = (fastest(machine, "rd2d", BRUSSELATOR + grid(points, points), machine.launcher(count)).seconds for count in (1, 2))
    return table(["grid", "1 rank, s", "2 ranks, s", "times as fast"], [[f"{points}²", f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"]])


def footprint(machine: Machine) -> str:
    points = 512 if machine.short else 2048
    launch = ["python3", "-c", memory.MEASURE, str(machine.build / "rd2d")]
    start_up, peak = (memory.peak(launch, BRUSSELATOR + grid(n, n) + " -ts_max_steps 4 -output none", machine.folder) for n in (16, points))
    return table(["grid", "peak, MiB", "start-up, MiB", "bytes an unknown"],
                 [[f"{points}²", figure(peak), figure(start_up), figure((peak - start_up) * 2**20 / (SPECIES * points**2))]])


def kernels(machine: Machine) -> str:
    points = 1024 if machine.short else 2048
    triad, result = float(machine.run("stream")[0]), profile(machine, points)
    events = {name: (int(calls), float(seconds)) for name, calls, seconds in re.findall(r"^(\w+) +(\d+) \S+ (\S+e[-+]\d\d) ", result.printed, re.M)}
    rows: list[list[object]] = [["STREAM triad", "", 24, figure(triad), ""]]
    for event, (name, traffic) in KERNELS.items():
        calls, seconds = events[event]
        part = seconds / events["TSStep"][1]
        rate = 1e-9 * traffic * SPECIES * points**2 * calls / (part * result.seconds)
        rows.append([name, f"{part:.0%}", traffic, figure(rate), f"{rate / triad:.0%}"])
    return table([f"kernel at {points}²", "of the steps' time", "bytes an unknown", "GB/s", "of the triad"], rows)


def model_file(machine: Machine) -> str:
    file, compiled = fastest(machine, "rd2d", "-model brusselator").seconds, fastest(machine, "custom_model", "").seconds
    return table(["brusselator.yaml, s", "custom_model.c, s", "times as long"], [[f"{file:.2f}", f"{compiled:.2f}", f"{file / compiled:.2f}"]])


def count_traffic(machine: Machine, share: int, count: int) -> tuple[float, Traffic]:
    """Cycles and traffic of a step, with share² points on each rank. What a run of one step does is taken off, and the set-up with it."""
    px, py = COUNTED_RANKS[count]
    launch = [*machine.launcher(count), "env", f"LD_PRELOAD={machine.build / 'libtraffic.so'}"]
    options = BRUSSELATOR + grid(px * share, py * share) + f" -da_processors_x {px} -da_processors_y {py}"
    start, whole = (machine.solve("rd2d", options + limit, launch) for limit in (" -ts_max_steps 1", ""))
    before, after = (json.loads(re.findall(r'\{"messages".*', result.printed)[0]) for result in (start, whole))
    steps = attempts(whole) - attempts(start)
    return (whole.linear_iterations - start.linear_iterations) / steps, Traffic(*((after[name] - before[name]) / steps for name in Traffic._fields))


def messages(machine: Machine) -> str:
    counts: list[list[object]] = []
    model: list[list[object]] = []
    for share in (64,) if machine.short else (64, 256):
        counted = {count: count_traffic(machine, share, count) for count in COUNTED_RANKS}
        for count, (cycles, t) in counted.items():
            values = t.messages, t.rounds, t.message_bytes / 1e3, t.reductions, t.reduction_bytes / 1e3, t.background_reductions
            counts.append([f"{share}²", count, f"{cycles:.1f}", *(f"{value:.0f}" for value in values)])

        # Traffic is fitted for one cycle, on the layouts that split both axes; the cycles of a step are those on the most ranks
        alone = fastest(machine, "rd2d", BRUSSELATOR + grid(share, share))
        cycles = counted[max(counted)][0]
        work = alone.seconds / alone.linear_iterations * cycles
        scaled = {count: Traffic(*(value * cycles / own for value in t)) for count, (own, t) in counted.items() if min(COUNTED_RANKS[count]) > 1}
        for count in MODELLED_RANKS:
            waits = waiting_times(traffic_on(count, scaled), count, NETWORK)
            model.append([f"{share}²", count, f"{share * math.isqrt(count)}²", *(figure(1e3 * seconds) for seconds in (work, *waits)),
                          f"{work / (work + sum(waits)):.0%}"])
    return "\n".join([
        table(["counted: points a rank", "ranks", "cycles", "messages", "rounds", "kB sent", "reductions", "kB reduced", "overlapped"], counts),
        table(["model: points a rank", "ranks", "grid", "work, ms", "messages, ms", "reductions, ms", "efficiency"], model)])
