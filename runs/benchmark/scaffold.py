"""Writes a large mechanism: a scaffold protein whose sites are each free, modified, or bound to an adaptor of their own.

    python3 scaffold.py 6 > scaffold.yaml

With n sites there are 3^n + n species and 4 n 3^(n - 1) reactions. The sites act independently, so each obeys three equations of its own,
whose solution checks that of the network.
"""
import itertools
import sys
from typing import NamedTuple

END = 100
SCAFFOLD = 1e4  # molecules, all unmodified at the start


class Site(NamedTuple):
    """Rate constants, per second and molecule, and the amount of the adaptor"""
    modify: float
    restore: float
    bind: float
    release: float
    adaptor: float


def site(k: int) -> Site:
    """No two are alike, and their times spread from 100 s to 0.01 s"""
    return Site(0.5 * 0.6**k, 0.2 * 0.7**k, 1e-5 * 3.1**(k % 7), 0.05 * 3.4**(k % 7), 3e3 * (1 + k % 4))


def mechanism(sites: int) -> str:
    names = ["".join(state) for state in itertools.product("FMB", repeat=sites)]
    lines = ["name: scaffold" + str(sites), f"time: [0, {END}]", "species:"]
    lines += [f"  A{k}: {{initial: {site(k).adaptor}}}" for k in range(sites)]
    lines += [f"  {name}: {{initial: {SCAFFOLD if name == 'F' * sites else 0}}}" for name in names]
    lines.append("reactions:")
    for k, name in itertools.product(range(sites), names):
        if name[k] == "M":
            free, bound, rates = name[:k] + "F" + name[k + 1:], name[:k] + "B" + name[k + 1:], site(k)
            steps = [(free, name, rates.modify), (name, free, rates.restore), (f"{name} + A{k}", bound, rates.bind),
                     (bound, f"{name} + A{k}", rates.release)]
            lines += [f"  - {{equation: {left} -> {right}, k: {constant!r}}}" for left, right, constant in steps]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(mechanism(int(sys.argv[1])), end="")
