"""The error of a run against the PDE, from a reference on another grid."""
import dataclasses

import numpy as np

from programs import State

WIDTH = 16  # of the polynomials; next to a Dirichlet wall it narrows
NARROWEST = 6


@dataclasses.dataclass(frozen=True)
class Box:
    """A square or a cube, with the same walls on each axis: periodic, noflux or dirichlet"""
    dimension: int
    lower: float
    upper: float
    low: str
    high: str


@dataclasses.dataclass(frozen=True)
class Solution:
    places: State  # of the points along each axis, evenly spaced
    fields: State  # indexed [species, z, y, x]


def interpolation(box: Box, source: State, target: State) -> State:
    """The matrix of Fourier's series, or with walls of Lagrange's polynomials. A no-flux wall is a mirror, half a spacing beyond the source."""
    count, places = len(source), (target - source[0]) / (source[1] - source[0])
    if box.low == "periodic":
        return np.asarray(np.fft.fft(np.exp(2j * np.pi * np.outer(places, np.fft.fftfreq(count, 1.0)))).real / count)
    matrix = np.zeros((len(target), count))
    for row, place in enumerate(places):
        cell = int(np.floor(place))
        first = 0 if box.low == "dirichlet" else -WIDTH
        end = count if box.high == "dirichlet" else count + WIDTH
        width = max(min(WIDTH, 2 * (cell + 1 - first), 2 * (end - 1 - cell)), NARROWEST)
        nodes = min(max(cell + 1 - width // 2, first), end - width) + np.arange(width)
        images = np.minimum(np.maximum(nodes, -1 - nodes), 2 * count - 1 - nodes)
        np.add.at(matrix[row], images, [np.prod((place - nodes[nodes != node]) / (node - nodes[nodes != node])) for node in nodes])
    return matrix


def largest_error(box: Box, found: Solution, reference: Solution) -> float:
    """At the points of the run, but for those on Dirichlet walls, and over each species' largest size"""
    free = np.ones(len(found.places), bool)
    for wall, place in ((box.low, box.lower), (box.high, box.upper)):
        free &= (wall != "dirichlet") | ~np.isclose(found.places, place)
    matrix = interpolation(box, reference.places, found.places[free])
    exact, fields = reference.fields, found.fields
    axes = tuple(range(1, 1 + box.dimension))
    for axis in axes:
        exact = np.moveaxis(np.tensordot(matrix, exact, (1, axis)), 0, axis)
        fields = np.compress(free, fields, axis)
    return float((abs(fields - exact).max(axes) / abs(reference.fields).max(axes)).max())
