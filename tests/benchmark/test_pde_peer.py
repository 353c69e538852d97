"""The peers of the race against the PDE reach their orders on exact solutions, and the race measures errors rightly."""
import json
import math
import os
import pathlib
import subprocess
import sys
import tempfile
import unittest

import numpy as np

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[2] / "runs" / "benchmark"))
from pde_error import Box, Solution, largest_error  # noqa: E402

# At the end, t = 1
EXACT = {
    "wave": lambda x, y: np.stack([np.cos(x + 2 * y + 2), np.sin(x + 2 * y + 2)], -1) / 2,
    "ripple": lambda x, y: math.exp(1 - 0.1 * 5) * np.cos(x) * np.cos(2 * y),
    "dome": lambda x, y: math.exp(1 - 0.1 * 2.5) * np.cos(x / 2) * np.cos(1.5 * y),
}


class Orders(unittest.TestCase):
    def error(self, model, points, options):
        with tempfile.TemporaryDirectory() as folder:
            done = subprocess.run([pathlib.Path(os.environ["ITSFO_BUILD_DIR"]) / "pde_peer", "-model", model, "-points", str(points),
                                   *options.split(), "-state_view", "binary:state", "-viewer_binary_skip_header"],
                                  cwd=folder, capture_output=True, text=True)
            if "not found when CMake ran" in done.stderr:
                self.skipTest("its library is not installed")
            self.assertEqual(done.returncode, 0, done.stderr)
            state = np.fromfile(pathlib.Path(folder) / "state", ">f8")
        axis = json.loads(done.stdout)
        places = axis["first"] + axis["spacing"] * np.arange(points)
        return abs(state - EXACT[model](*np.meshgrid(places, places)).ravel()).max()

    def assert_order(self, order, coarse, fine):
        self.assertAlmostEqual(math.log2(coarse / fine), order, delta=0.35)

    def assert_order_in_time(self, order, model, points, options, steps):
        with self.subTest(model=model, options=options):
            self.assert_order(order, *(self.error(model, points, f"{options} -steps {count}") for count in (steps, 2 * steps)))

    def test_differences(self):
        for model, order in (("wave", 2), ("wave", 8), ("ripple", 6), ("dome", 2)):
            with self.subTest(model=model, order=order):
                self.assert_order(order, *(self.error(model, n, f"-solver rk -ts_rk_type 5dp -tolerance 1e-13 -order {order}") for n in (24, 48)))

    def test_runge_kutta(self):
        self.assert_order_in_time(3, "wave", 28, "-solver rk -order 16 -ts_rk_type 3bs", 40)
        self.assert_order_in_time(4, "wave", 28, "-solver rk -order 16 -ts_rk_type 4", 40)

    def test_chebyshev(self):
        self.assert_order_in_time(2, "wave", 48, "-solver rkc -order 8", 200)
        self.assertLess(self.error("dome", 96, "-solver rkc -order 6 -tolerance 1e-6"), 1e-4)  # with many stages

    def test_exponential(self):
        self.error("wave", 8, "-solver etdrk4 -steps 1")  # skips
        for model in EXACT:
            self.assert_order_in_time(4, model, 32, "-solver etdrk4 -order 16", 5)

    def test_cvode(self):
        self.assertLess(self.error("wave", 32, "-solver cvode -cvode_reaction -cvode_diffusion -order 16 -tolerance 1e-10"), 1e-7)


class Errors(unittest.TestCase):
    def test_a_known_error_is_found_on_another_grid(self):
        def solution(places, shape):
            return Solution(places, np.stack([np.outer(shape(places), shape(places)) * size for size in (1, 50)]))

        for low, high, fine, shape in (("periodic", "periodic", np.arange(64) / 64, lambda x: np.cos(2 * np.pi * x - np.pi / 4)),
                                       ("noflux", "noflux", (np.arange(64) + 0.5) / 64, lambda x: np.cos(np.pi * x)),
                                       ("noflux", "dirichlet", (np.arange(64) + 0.5) / 64.5, lambda x: 1 - x**4),
                                       ("dirichlet", "dirichlet", np.arange(1, 64) / 64, lambda x: 4 * x * (1 - x))):
            with self.subTest(low=low, high=high):
                box, reference = Box(2, 0, 1, low, high), solution(fine, shape)
                found = solution(np.linspace(0, 1, 23, endpoint=low != "periodic"), shape)
                self.assertLess(largest_error(box, found, reference), 1e-10)
                found.fields[1, 1, -2] += 0.05
                self.assertAlmostEqual(largest_error(box, found, reference), 1e-3, delta=1e-6)


if __name__ == "__main__":
    unittest.main()
