#!/usr/bin/env python3
"""Prints what an output file of itsfo holds, and draws it.

With no option it draws curves for a system with no grid, profiles and a space-time map in 1D, the fields in 2D and three slices in 3D.
Lumped species and outputs that are one number are drawn as curves, with the events. With -o FILE.csv it exports numbers in place of a picture.
The file may still be being written.
"""
from __future__ import annotations

import argparse
import contextlib
import csv
import dataclasses
import importlib.util
import math
import os
import pathlib
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any


def find_python() -> None:
    """Starts again under another Python if this one lacks the modules, as the first on PATH often does"""
    if all(importlib.util.find_spec(name) for name in ("h5py", "matplotlib")):
        return
    for python in filter(None, (shutil.which("python3", path=folder) for folder in os.get_exec_path() + ["/usr/bin"])):
        if subprocess.run([python, "-c", "import h5py, matplotlib"], stderr=subprocess.DEVNULL).returncode == 0:
            os.execv(python, [python] + sys.argv)
    sys.exit("itsfo-plot: no Python with h5py and matplotlib was found (Debian: apt install python3-h5py python3-matplotlib)")


find_python()
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # else HDF5 refuses every file of a system that has no locks

import h5py  # noqa: E402
import matplotlib  # noqa: E402
import numpy as np  # noqa: E402
from matplotlib import animation, colors  # noqa: E402
from matplotlib.backends.backend_agg import FigureCanvasAgg  # noqa: E402
from matplotlib.collections import LineCollection  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

FORMAT_VERSION = 2
MAX_PANELS = 12  # species drawn unless --species names others
MAX_POINTS = 1024  # along an axis of a picture; finer grids are thinned as they are read
MAX_ROWS = 512  # frames in a space-time map
MAX_PROFILES = 6
MAX_ANIMATED = 200
MAX_MARKED = 60  # events that are drawn as whole lines; more become ticks
# What a spreadsheet would read as a formula, a number, a date or a truth value
NOT_TEXT = re.compile(r"[-+=@\d.#]|(true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]?\d+)$", re.IGNORECASE)

Array = Any


class Refusal(Exception):
    """Input that cannot be drawn"""


@dataclasses.dataclass
class Slice:
    """A line or a plane through the grid"""
    index: tuple[int | slice, ...]  # into a frame
    axes: list[str]  # those that remain, x first
    note: str = ""


def read_events(file: h5py.File) -> list[tuple[str, Array]]:
    """The name of each event, and the times at which it has fired"""
    if "history/events" not in file:
        return []
    group = file["history/events"]
    count = min(len(group["time"]), len(group["index"]))
    times, indices = group["time"][:count], group["index"][:count]
    return [(name, times[indices == k]) for k, name in enumerate(group.attrs["names"])]


class Run:
    """An output file. It is opened anew for each read, so that a running program may add to it."""

    def __init__(self, path: pathlib.Path) -> None:
        self.path = path
        self.attributes: dict[str, Any] = self.read(lambda file: dict(file.attrs))
        if str(self.attributes.get("format")) != "itsfo":
            raise Refusal(f"{path} is not an output file of itsfo")
        if self.attributes["format_version"] > FORMAT_VERSION:
            raise Refusal(f"{path} has format version {self.attributes['format_version']}; this program reads versions up to {FORMAT_VERSION}")
        self.species: list[str] = list(self.attributes["species"])
        self.outputs: list[str] = list(self.attributes.get("outputs", []))
        self.times: Array = self.read(lambda file: file["time"][:])
        self.axes: list[str] = list("xyz"[:self.read(lambda file: file["checkpoint/states"].ndim) - 1])
        self.fields: set[str] = self.read(lambda file: {name for name in self.species + self.outputs if self.axes and file[name].ndim > 1})
        self.events: list[tuple[str, Array]] = self.read(read_events)
        self.coordinates: dict[str, Array] = self.read(lambda file: {axis: file[axis][:] for axis in self.axes})
        self.frames = len(self.times)
        self.checkpoint_time = float(self.read(lambda file: file["checkpoint"].attrs["time"]))

    def add_checkpoint(self) -> None:
        """Makes the checkpoint count as one more frame, if it is later than the last"""
        if self.checkpoint_time > self.times[-1]:
            self.times = np.append(self.times, self.checkpoint_time)

    def read(self, reader: Callable[[h5py.File], Any]) -> Any:
        """A read that meets a commit of the running program can fail, and succeeds a moment later"""
        if not self.path.is_file():
            raise Refusal(f"{self.path}: no such file")
        for pause in (0.02, 0.1, 0.5):
            with contextlib.suppress(OSError, KeyError, RuntimeError), h5py.File(self.path, "r") as file:
                return reader(file)
            time.sleep(pause)
        raise Refusal(f"{self.path} is {'truncated or damaged' if h5py.is_hdf5(self.path) else 'not an HDF5 file'}")

    def values(self, species: str, frames: int | slice, index: tuple[int | slice, ...] = ()) -> Array:
        """Of a species or an output. The checkpoint holds no outputs, and a lumped species at every point."""
        if isinstance(frames, slice):
            stored = self.read(lambda file: file[species][(slice(self.frames), *index)])
            later = [self.values(species, frame, index) for frame in range(self.frames, len(self.times))]
            return (np.append(stored, later) if later else stored)[frames]
        if frames < self.frames:
            return self.read(lambda file: file[species][(frames, *index)])
        if species in self.outputs:
            return self.values(species, 0, index) * math.nan
        index = index if species in self.fields else (0,) * len(self.axes)
        values, stored_time = self.read(lambda file: (
            file["checkpoint/states"][(3 * file["checkpoint"].attrs["slot"] * len(self.species) + self.species.index(species), *index)],
            file["checkpoint"].attrs["time"]))
        if stored_time != self.checkpoint_time:
            raise Refusal(f"the running program has replaced the checkpoint of {self.path}; try again")
        return values

    def thinning(self, axis: str) -> slice:
        return slice(None, None, math.ceil(len(self.coordinates[axis]) / MAX_POINTS))

    def positions(self, axis: str) -> Array:
        return self.coordinates[axis][self.thinning(axis)]

    def cut(self, fixed: dict[str, float], thinned: bool = True) -> Slice:
        nearest = {axis: int(np.abs(self.coordinates[axis] - value).argmin()) for axis, value in fixed.items()}
        return Slice(tuple(nearest.get(axis, self.thinning(axis) if thinned else slice(None)) for axis in reversed(self.axes)),
                     [axis for axis in self.axes if axis not in fixed],
                     "".join(f", {axis} = {self.coordinates[axis][i]:.4g}" for axis, i in nearest.items()))


def printable(text: object) -> str:
    """Text from the file, with nothing that a terminal would obey"""
    return "".join(c if c.isprintable() else " " for c in str(text)).strip()


def label(text: str) -> str:
    """Text from the file, with nothing that matplotlib would take for a formula"""
    return printable(text).replace("$", r"\$")


def describe(run: Run) -> Iterator[tuple[str, str]]:
    attributes, times = run.attributes, run.times
    yield "model", ": ".join(filter(None, (attributes["model_name"], attributes["model_description"])))
    if attributes["parameters"]:
        yield "parameters", attributes["parameters"]
    yield "species", ", ".join(run.species)
    if run.outputs:
        yield "outputs", ", ".join(run.outputs)
    for axis, x in run.coordinates.items():
        yield axis, f"{len(x)} points from {x[0]:g} to {x[-1]:g}"
    yield "frames", f"{len(times)}, from t = {times[0]:g} to {times[-1]:g}"
    if run.checkpoint_time > times[-1]:
        yield "checkpoint", f"at t = {run.checkpoint_time:g}"
    for name, fired in run.events:
        yield "event", f"{name}: " + (f"{len(fired)} in all, the last at t = {fired[-1]:g}" if len(fired) else "never")
    yield "method", attributes["method"]
    yield "status", f"{attributes['status']}, after {attributes['steps']} steps and {attributes['solve_seconds']:.3g} s"
    for species, error in zip(run.species, attributes["max_error"]):
        if not math.isnan(error):
            yield "error", f"{species}: {error:.6e} max"
    yield "command", attributes["command_line"]


def spread(count: int, limit: int) -> list[int]:
    """Up to `limit` of the indices below `count`, evenly spaced, the first and the last among them"""
    return sorted({round(i) for i in np.linspace(0, count - 1, min(count, limit))})


def is_logarithmic(times: Array) -> bool:
    """Whether most of the times would crowd into the first hundredth of a linear axis"""
    positive = times[times > 0]
    return bool(times[0] >= 0 and len(positive) > 2 and np.median(positive) < 0.01 * positive[-1])


def panels(figure: Figure, count: int, columns: int, size: tuple[float, float], below: int = 0) -> list[Any]:
    """Those `below` begin a new row"""
    columns = min(columns, max(count, below))
    first_below = math.ceil(count / columns) * columns
    rows = math.ceil((first_below + below) / columns)
    figure.set_size_inches(columns * size[0], rows * size[1] + 0.3)
    return [figure.add_subplot(rows, columns, i + 1) for i in (*range(count), *range(first_below, first_below + below))]


def square_columns(count: int) -> int:
    return count if count <= 3 else math.ceil(math.sqrt(count))


def add_marks(axes: Any, segments: list[list[tuple[float, float]]], transform: Any, event: int, style: str) -> Any:
    """They leave the limits of the axes alone"""
    marks = LineCollection(segments, transform=transform, color=f"C{1 + event % 9}", linestyle=style, linewidth=1)
    return axes.add_collection(marks, autolim=False)


def mark_events(axes: Any, run: Run, with_legend: bool) -> None:
    fired = [(k, name, times) for k, (name, times) in enumerate(run.events) if len(times)]
    height = 1 if sum(len(times) for _, _, times in fired) <= MAX_MARKED else 0.04
    marks = [add_marks(axes, [[(t, 0), (t, height)] for t in times], axes.get_xaxis_transform(), k, ":" if height == 1 else "-")
             for k, _, times in fired]
    if fired and with_legend:
        axes.legend(marks[:MAX_PROFILES], [label(name)[:40] for _, name, _ in fired[:MAX_PROFILES]], fontsize="small")


def draw_curves(places: Sequence[Any], run: Run, names: Sequence[str]) -> None:
    """A panel for each, since their sizes may differ by many orders"""
    logarithmic = is_logarithmic(run.times)
    shown = run.times > 0 if logarithmic else slice(None)
    for name, axes in zip(names, places):
        values = run.values(name, slice(len(run.times)))
        axes.plot(run.times[shown], values[shown], marker="." if len(run.times) < 50 else "")
        axes.set(xlabel="t", ylabel=label(name), xscale="log" if logarithmic else "linear")
        axes.ticklabel_format(axis="y", scilimits=(-3, 4))
        axes.grid(alpha=0.3)
        mark_events(axes, run, with_legend=axes is places[0])


def color_scale(low: float, high: float) -> dict[str, Any]:
    """Zero is white where a field has both signs in like measure"""
    if low < 0 < high and max(-low, high) < 3 * min(-low, high):
        return {"cmap": "RdBu_r", "norm": colors.Normalize(-max(-low, high), max(-low, high))}
    return {"cmap": "viridis", "norm": colors.Normalize(low, high)}


def value_range(run: Run, name: str, frames: Sequence[int], cuts: Sequence[Slice]) -> tuple[float, float]:
    low, high = math.inf, -math.inf
    for values in (run.values(name, frame, cut.index) for frame in frames for cut in cuts):
        finite = values[np.isfinite(values)]
        low, high = min(low, finite.min(initial=math.inf)), max(high, finite.max(initial=-math.inf))
    return (float(low), float(high)) if low <= high else (0.0, 1.0)


def draw_profiles(axes: Any, run: Run, name: str, cut: Slice, frames: Sequence[int]) -> None:
    shades = matplotlib.cm.ScalarMappable(cmap="viridis").to_rgba(np.linspace(0, 0.9, len(frames)), norm=False)
    for frame, shade in zip(frames, shades):
        axes.plot(run.positions(cut.axes[0]), run.values(name, frame, cut.index), color=shade, label=f"t = {run.times[frame]:.4g}")
    axes.set(xlabel=cut.axes[0], ylabel=label(name) + cut.note)
    axes.legend(fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    axes.grid(alpha=0.3)


def draw_map(axes: Any, run: Run, name: str, cut: Slice) -> None:
    logarithmic = is_logarithmic(run.times)
    frames = [frame for frame in spread(len(run.times), MAX_ROWS) if run.times[frame] > 0 or not logarithmic]
    rows = np.array([run.values(name, frame, cut.index) for frame in frames])
    times = run.times[frames]
    edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    mesh = axes.pcolormesh(cell_edges(run.positions(cut.axes[0])), edges, rows, rasterized=True, **color_scale(np.nanmin(rows), np.nanmax(rows)))
    for k, (_, fired) in enumerate(run.events):
        add_marks(axes, [[(0, t), (0.04, t)] for t in fired], axes.get_yaxis_transform(), k, "-")
    axes.set(xlabel=cut.axes[0], ylabel="t", yscale="log" if logarithmic else "linear")
    axes.figure.colorbar(mesh, ax=axes, label=label(name) + cut.note)


def cell_edges(x: Array) -> Array:
    gaps = np.diff(x) if len(x) > 1 else np.ones(1)
    return np.concatenate([x[:1] - gaps[0] / 2, (x[1:] + x[:-1]) / 2, x[-1:] + gaps[-1] / 2])


def draw_lines(figure: Figure, run: Run, species: Sequence[str], numbers: Sequence[str], cut: Slice, frame: int | None) -> None:
    """Profiles, beside a space-time map if there are frames enough and no single one was asked for"""
    with_map = frame is None and len(run.times) > 2
    columns = 2 if with_map else square_columns(max(len(species), len(numbers)))
    places = iter(panels(figure, len(species) * (1 + with_map), columns, (5.5, 3.4), len(numbers)))
    for name in species:
        draw_profiles(next(places), run, name, cut, spread(len(run.times), MAX_PROFILES) if frame is None else [frame])
        if with_map:
            draw_map(next(places), run, name, cut)
    draw_curves(list(places), run, numbers)


def add_field(axes: Any, run: Run, name: str, cut: Slice, limits: tuple[float, float]) -> Callable[[int], Any]:
    """Prepares a panel, and gives the function that shows a frame in it"""
    x = run.positions(cut.axes[0])
    if len(cut.axes) == 1:
        line, = axes.plot([x[0], x[-1]], limits)
        axes.set(xlabel=cut.axes[0], ylabel=label(name) + cut.note)
        axes.grid(alpha=0.3)
        return lambda frame: line.set_data(x, run.values(name, frame, cut.index))
    across, up = cell_edges(x), cell_edges(run.positions(cut.axes[1]))
    aspect = "equal" if 0.2 < np.ptp(across) / np.ptp(up) < 5 else "auto"
    if all(np.allclose(np.diff(edges), edges[1] - edges[0], atol=0) for edges in (across, up)):
        image = axes.imshow([[0]], origin="lower", extent=(across[0], across[-1], up[0], up[-1]), **color_scale(*limits))
    else:
        image = axes.pcolormesh(across, up, np.zeros((len(up) - 1, len(across) - 1)), rasterized=True, **color_scale(*limits))
    axes.set(aspect=aspect, xlabel=cut.axes[0], ylabel=cut.axes[1], title=label(name) + cut.note)
    axes.figure.colorbar(image, ax=axes, shrink=0.85)
    return lambda frame: image.set_array(run.values(name, frame, cut.index))


def prepare_fields(figure: Figure, run: Run, species: Sequence[str], numbers: Sequence[str], cuts: Sequence[Slice],
                   frames: Sequence[int]) -> Callable[[int], None]:
    """Each species has one scale for all its slices and frames"""
    columns = len(cuts) if len(cuts) > 1 else square_columns(max(len(species), len(numbers)))
    places = iter(panels(figure, len(species) * len(cuts), columns, (4.8, 3.9), len(numbers)))
    limits = {name: value_range(run, name, frames, cuts) for name in species}
    fields = [add_field(next(places), run, name, cut, limits[name]) for name in species for cut in cuts]
    draw_curves(list(places), run, numbers)

    def show(frame: int) -> None:
        for field in fields:
            field(frame)
        figure.suptitle(f"{label(run.attributes['model_name'])}, t = {run.times[frame]:.6g}")
    return show


def read_history(file: h5py.File) -> dict[str, Array]:
    columns = {name: column for name, column in file["history"].items() if isinstance(column, h5py.Dataset)}
    steps = min(len(column) for column in columns.values())
    return {name: column[:steps] for name, column in columns.items()}


def draw_history(figure: Figure, run: Run) -> None:
    history = run.read(read_history)
    t = history["time"]
    if not len(t):
        raise Refusal(f"{run.path} has no steps yet")
    rejected, estimated = history["rejections"] > 0, history["error_estimate"] > 0
    places = panels(figure, 2 + bool(estimated.any()), 1, (7.5, 2.3))
    places[0].semilogy(t, history["step_size"], marker="." if len(t) < 200 else "")
    places[0].set(ylabel="step size")
    if rejected.any():
        places[0].plot(t[rejected], history["step_size"][rejected], "x", color="C3", label="after a rejection")
        places[0].legend(fontsize="small")
    if estimated.any():
        places[1].semilogy(t[estimated], history["error_estimate"][estimated], ".")
        places[1].axhline(1, color="gray", linewidth=0.8)
        places[1].set(ylabel="error estimate / tolerance")
    for kind, style in (("linear", "+"), ("nonlinear", ".")):
        places[-1].plot(t, history[f"{kind}_iterations"], style, label=kind)
    places[-1].set(xlabel="t", ylabel="iterations", ylim=(0, None))
    places[-1].legend(fontsize="small")
    for axes in places:
        axes.set(xscale="log" if is_logarithmic(t) else "linear")
        axes.sharex(places[0])
        axes.grid(alpha=0.3)
        mark_events(axes, run, with_legend=False)


def choose_species(run: Run, names: str | None, most: int) -> list[str]:
    """The outputs have been asked for, so where not all fit they come first"""
    known = run.species + run.outputs
    if names is None:
        if len(known) > most:
            print(f"Drawing the first {most} of {len(known)} {'outputs and ' if run.outputs else ''}species; --species chooses others")
        return known if len(known) <= most else (run.outputs + run.species)[:most]
    for name in names.split(","):
        if name not in known:
            raise Refusal(f"{run.path} has no species '{name}'; it has {', '.join(known)}")
    return names.split(",")


def choose_frame(run: Run, frame: int | None, t: float | None) -> int | None:
    if t is not None:
        return int(np.abs(run.times - t).argmin())
    if frame is not None and not -len(run.times) <= frame < len(run.times):
        raise Refusal(f"{run.path} has frames 0 to {len(run.times) - 1}, not {frame}")
    return frame and frame % len(run.times)


def choose_plane(run: Run, name: str, axis: str, frame: int) -> Slice:
    """Through the middle, unless little is to be seen there, as on a node"""
    x = run.coordinates[axis]
    planes = [run.cut({axis: x[int(len(x) * share)]}) for share in (0.5, 0.25, 0.75, 0.4)]
    contrasts = [np.ptp(value_range(run, name, [frame], [plane])) for plane in planes]
    return next(plane for plane, contrast in zip(planes, contrasts) if contrast >= 0.1 * max(contrasts))


def read_slice(run: Run, text: str, may_be_point: bool) -> dict[str, float]:
    try:
        fixed = {axis: float(value) for axis, value in (part.split("=") for part in text.split(","))}
    except ValueError:
        raise Refusal(f"--slice takes coordinates such as z=0.5 or y=0,z=1, not '{text}'") from None
    if not (set(fixed) <= set(run.axes) if may_be_point else set(fixed) < set(run.axes)):
        raise Refusal(f"--slice must fix some{'' if may_be_point else ', but not all,'} of the axes of {run.path}: "
                      + (", ".join(run.axes) or "it has none"))
    for axis, value in fixed.items():
        edges = cell_edges(run.coordinates[axis])
        if not edges[0] <= value <= edges[-1] + (edges[1] - edges[0]):
            raise Refusal(f"{axis} = {value:g} lies outside the grid")
    return fixed


def choose_cuts(run: Run, text: str | None, name: str | None, frame: int) -> list[Slice]:
    if text is not None:
        return [run.cut(read_slice(run, text, may_be_point=False))]
    return [choose_plane(run, name, axis, frame) for axis in "zyx"] if name and len(run.axes) == 3 else [run.cut({})]


class GifWriter(animation.PillowWriter):  # type: ignore[misc]
    """Without the alpha channel Pillow finds a palette that shows no bands"""

    def finish(self) -> None:
        self._frames: list[Any] = [frame.convert("RGB") for frame in self._frames]
        super().finish()


def animate(figure: Figure, run: Run, species: Sequence[str], cuts: Sequence[Slice], output: pathlib.Path) -> None:
    if not species:
        raise Refusal(f"{run.path} has no grid to animate" if not run.axes else "only a field can be animated")
    if output.suffix != ".gif" and not animation.FFMpegWriter.isAvailable():
        raise Refusal(f"writing {output} needs ffmpeg; a .gif does not")
    frames = spread(len(run.times), MAX_ANIMATED)
    show = prepare_fields(figure, run, species, [], cuts, frames)
    writer = (GifWriter if output.suffix == ".gif" else animation.FFMpegWriter)(fps=min(15, max(2, len(frames) // 4)))
    with writer.saving(figure, output, dpi=80):
        for frame in frames:
            show(frame)
            writer.grab_frame()
            figure.set_layout_engine("none")  # laid out once, so that the panels stand still


def draw(figure: Figure, run: Run, arguments: argparse.Namespace, output: pathlib.Path) -> None:
    FigureCanvasAgg(figure)
    figure.suptitle(label(run.attributes["model_name"]))
    wants_frames = arguments.animate or arguments.frame is not None or arguments.time is not None
    if arguments.checkpoint or (run.attributes["status"] == "stopped" and not wants_frames):
        run.add_checkpoint()
    names, frame = choose_species(run, arguments.species, MAX_PANELS), choose_frame(run, arguments.frame, arguments.time)
    fields, numbers = [name for name in names if name in run.fields], [name for name in names if name not in run.fields]
    if len(run.times) > run.frames:
        fields = [name for name in fields if name in run.species]  # the checkpoint holds no outputs
    shown = len(run.times) - 1 if frame is None else frame
    cuts = choose_cuts(run, arguments.slice, fields[0] if fields else None, shown)
    if arguments.animate:
        return animate(figure, run, fields, cuts, output)
    if arguments.history:
        draw_history(figure, run)
    elif not fields and not numbers:
        raise Refusal("the checkpoint holds no outputs; choose a frame by --time or --frame")
    elif not fields:
        draw_curves(panels(figure, len(numbers), square_columns(len(numbers)), (4.2, 3.2)), run, numbers)
    elif len(cuts[0].axes) == 1:
        draw_lines(figure, run, fields, numbers, cuts[0], frame)
    else:
        prepare_fields(figure, run, fields, numbers, cuts, [shown])(shown)
    for axes in figure.axes:
        if axes.get_xscale() == "linear" and axes.get_xlabel():
            axes.locator_params(axis="x", nbins=6)  # labels such as 0.0025 overlap if there are more
    figure.savefig(output, dpi=120, bbox_inches="tight")


def as_text(name: str) -> str:
    return "'" * bool(NOT_TEXT.match(printable(name))) + printable(name)


def tabulate(run: Run, arguments: argparse.Namespace) -> tuple[str, list[tuple[str, Array]]]:
    """What is exported, and its columns: a time series unless a frame or a line is chosen, or there are only fields"""
    if arguments.history:
        return "the steps", sorted(run.read(read_history).items(), key=lambda column: column[0] != "time")
    if arguments.events:
        rows = sorted(((float(t), as_text(name)) for name, fired in run.events for t in fired), key=lambda row: row[0])
        return "the events", [("time", [t for t, _ in rows]), ("event", [name for _, name in rows])]
    if arguments.checkpoint:
        run.add_checkpoint()
    names = choose_species(run, arguments.species, sys.maxsize)
    frame = len(run.times) - 1 if arguments.checkpoint else choose_frame(run, arguments.frame, arguments.time)
    cut = run.cut(read_slice(run, arguments.slice, may_be_point=True) if arguments.slice else {}, thinned=False)
    fields = [name for name in names if name in run.fields]
    if fields and cut.axes and (frame is not None or arguments.slice or arguments.species or fields == names):
        frame = len(run.times) - 1 if frame is None else frame
        mesh = np.meshgrid(*(run.coordinates[axis] for axis in reversed(cut.axes)), indexing="ij")[::-1]
        values = [np.broadcast_to(run.values(name, frame, cut.index if name in fields else ()), mesh[0].shape) for name in names]
        return f"the profile at t = {run.times[frame]:g}{cut.note}", [(name, each.ravel()) for name, each in zip(cut.axes + names, [*mesh, *values])]
    frames = slice(None) if frame is None else slice(frame, frame + 1)
    series = [(name, run.values(name, frames, cut.index if name in fields else ())) for name in names if name not in fields or not cut.axes]
    return "the time series" + cut.note, [("time", run.times[frames]), *series]


def export(run: Run, arguments: argparse.Namespace, output: pathlib.Path) -> str:
    """Numbers keep all their digits. Excel reads UTF-8 only after a byte-order mark."""
    what, columns = tabulate(run, arguments)
    header = [as_text(name) for name, _ in columns]
    is_ascii = all(name.isascii() for name in header + [name for name, _ in run.events])
    with output.open("w", newline="", encoding="utf-8" if is_ascii else "utf-8-sig") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(header)
        writer.writerows(zip(*(np.asarray(values).tolist() for _, values in columns)))
    return what


def parse_arguments(words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="itsfo-plot", description=__doc__)
    parser.add_argument("file", type=pathlib.Path, metavar="FILE.h5")
    parser.add_argument("-o", "--output", type=pathlib.Path, help="a .png, .pdf, .svg, .gif, .mp4 or .csv; by default beside the file")
    parser.add_argument("--species", metavar="A,B", help="only these species and outputs")
    parser.add_argument("--slice", metavar="z=Z", help="a plane or a line through the grid, as in z=0.5 or y=0,z=1; for a .csv also a point")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--time", type=float, help="draw the frame nearest to this time; by default the last")
    mode.add_argument("--frame", type=int, help="draw this frame; 0 is the first and -1 the last")
    mode.add_argument("--checkpoint", action="store_true", help="draw up to the checkpoint; the default for a run that was stopped")
    mode.add_argument("--animate", action="store_true", help="draw the frames as a film")
    mode.add_argument("--history", action="store_true", help="draw the step size, the error estimate and the iterations")
    mode.add_argument("--events", action="store_true", help="export the events as a .csv")
    mode.add_argument("--info", action="store_true", help="only print")
    arguments = parser.parse_args(words)
    arguments.animate |= bool(arguments.output and arguments.output.suffix in (".gif", ".mp4"))
    return arguments


def main() -> None:
    arguments = parse_arguments(sys.argv[1:])
    ending = ".gif" if arguments.animate else "-events.csv" if arguments.events else "-history.png" if arguments.history else ".png"
    output = arguments.output or arguments.file.with_name(arguments.file.stem + ending)
    matplotlib.rcParams["text.usetex"] = False
    try:
        run = Run(arguments.file)
        for name, text in describe(run):
            print(f"{name:<11}{printable(text)}")
        if arguments.info:
            return
        if output.suffix.lower() == ".csv" and not arguments.animate:
            return print(f"{'table':<11}{output}: {export(run, arguments, output)}")
        if arguments.events:
            raise Refusal(f"--events writes a .csv, not {output}")
        if not arguments.animate and output.suffix[1:].lower() not in FigureCanvasAgg.get_supported_filetypes():
            raise Refusal(f"cannot draw to {output}: use .png, .pdf, .svg or .csv")
        draw(Figure(layout="compressed"), run, arguments, output)
    except (Refusal, OSError) as error:
        sys.exit(f"itsfo-plot: {printable(error)}")
    print(f"{'picture':<11}{output}")
    if len(run.times) <= 2 and len(run.axes) < 2 and not arguments.history:
        print("Only the first and the last state were saved; -output_interval or -output_times gives more frames.")


if __name__ == "__main__":
    main()
