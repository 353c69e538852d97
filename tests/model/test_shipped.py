"""The shipped models, and the example in C."""
import unittest

import numpy as np
import scipy.integrate

from harness import SOURCE, ProgramTest

TIGHT = "-ts_rtol 1e-9 -ts_atol 1e-9"


class Shipped(ProgramTest):
    def test_the_list_has_every_file(self):
        names = [line.split()[0] for line in self.execute("rd2d", "-model list").stdout.splitlines() if line.strip()]
        self.assertLessEqual({path.stem for path in (SOURCE / "runs/models").glob("*.yaml")}, set(names))

    def test_the_exact_solutions_solve_the_discrete_equations(self):
        small = "-da_grid_x 12 -da_grid_y 9 -da_grid_z 7 -param lambda=-1,delta=0.1,m=3 -model manufactured"
        runs = [("kinetics", f"-model {name}") for name in ("dahlquist -param lambda=-2", "prothero-robinson", "linear")]
        for program, options in runs + [("heat", "-param kappa=0.01")] + [(f"rd{dim}d", small) for dim in (1, 2, 3)]:
            with self.subTest(program=program, options=options):
                errors = np.atleast_1d(self.solve(program, options, TIGHT).attrs["max_error"])
                self.assertTrue(np.all((0 <= errors) & (errors < 1e-7)), errors)

    def test_the_exact_solutions_solve_the_continuous_equations(self):
        for program, options in (("heat", "-param discrete=0,m=3"), ("rd1d", "-param discrete=0,lambda=-1,delta=0.1,m=3"),
                                 ("rd1d", "-model fisher -param r=0.5,D=2 -space_order 2")):
            with self.subTest(options):
                coarse, fine = (np.max(self.solve(program, options, TIGHT, "-da_grid_x", n).attrs["max_error"]) for n in (100, 200))
                self.assertAlmostEqual(np.log2(coarse / fine), 2, delta=0.1)

    def test_the_patterns_start_as_scipy_has_it(self):
        """On a coarse grid, with the equations written out once more"""
        cases = {
            "gray-scott": ("uv", 100, "wrap", [8e-5, 4e-5], lambda u, v: [0.024 * (1 - u) - u * v * v, u * v * v - 0.084 * v]),
            "fitzhugh-nagumo": ("uv", 2, "reflect", [1, 0], lambda u, v: [(u - u**3 / 3 - v) / 0.3, 0.3 * (u + 0.71 - v / 2)]),
            "belousov-zhabotinsky": ("abc", 0.005, "reflect", [2.5e-3, 2.5e-3, 1.5e-3],
                                     lambda a, b, c: [1e5 * (1.6 * c - 2e-3 * a - a * b), 100 * (2e-3 * a - a * b + b - b * b), b - c]),
        }
        for name, (species, end, ghosts, diffusion, reaction) in cases.items():
            result = self.solve("rd2d", "-space_order 2 -da_grid_x 16 -da_grid_y 16 -model", name, "-ts_max_time", end, TIGHT)
            start, spacing = np.array([result[s][0] for s in species]), result["x"][1] - result["x"][0]

            def rate(_, state):
                u = np.pad(state.reshape(start.shape), ((0, 0), (1, 1), (1, 1)), ghosts)
                laplacian = (np.diff(u[:, 1:-1], 2, axis=2) + np.diff(u[:, :, 1:-1], 2, axis=1)) / spacing**2
                return (np.reshape(diffusion, (-1, 1, 1)) * laplacian + reaction(*u[:, 1:-1, 1:-1])).ravel()

            expected = scipy.integrate.solve_ivp(rate, (0, end), start.ravel(), "DOP853", rtol=1e-10, atol=1e-10, first_step=1e-7).y[:, -1]
            np.testing.assert_allclose(np.ravel([result[s][-1] for s in species]), expected, rtol=1e-6, atol=1e-7, err_msg=name)

    def test_the_hot_spot_ignites_in_its_corner(self):
        u = self.solve("rd2d", "-model hot-spot -da_grid_x 33 -da_grid_y 33")["u"]
        self.assertAlmostEqual(u[-1, 0, 0], 2, delta=1e-3)
        self.assertLess(u[-1, -4, -4], 1.1)

    def test_the_brusselator_in_c_equals_its_file(self):
        options = "-da_grid_x 24 -da_grid_y 20 -ts_max_time 2 -param A=3 -ts_adapt_type none -ts_dt 0.02"
        from_c, from_file = self.solve("custom_model", options, ranks=2), self.solve("rd2d", "-model brusselator", options)
        np.testing.assert_allclose([from_c["u"], from_c["v"]], [from_file["u"], from_file["v"]], atol=1e-9)


if __name__ == "__main__":
    unittest.main()
