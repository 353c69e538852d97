"""High orders in space, as users meet them: against spectral solutions, on several ranks, across a restart, and on rough data."""
import itertools
import unittest

import numpy as np

import spectral
from harness import SOURCE, ProgramTest

WALLS = """domain: {x: [0, 2], y: [1, 2]}
grid: [23, 19]
order: %d
time: [0, 0.3]
species:
  u:
    diffusion: %s
    reaction: v - u^3
    initial: sin(2*x + y)
    boundary: {left: {dirichlet: sin(y + 3*t)}, right: {neumann: t*y}, bottom: {robin: [2, 1, cos(x - t)]}, top: noflux}
  v: {diffusion: 0.02, reaction: -u*v, initial: x*y, boundary: {left: noflux, right: noflux, bottom: noflux, top: {dirichlet: 2*x}}}
"""

BOX = """domain: {x: [0, 3e-3], y: [0, 1e-3]}
grid: [31, 20]
time: [0, 40]
species:
  a: {diffusion: 1e-9*(1 + 300*x), reaction: b - a^2, initial: exp(-1e6*x^2) + 1e3*y, boundary: noflux}
  b: {diffusion: 3e-10, reaction: a^2 - b, initial: 0, boundary: noflux}
"""

STEP = """domain: {x: [0, 100]}
grid: 101
order: 8
time: [0, 0.2]
species:
  u: {diffusion: 1, reaction: %s, initial: x < 30.5, boundary: noflux, nonnegative: %s}
"""


def largest_error(result, exact):
    return np.array([abs(result[name][-1] - values).max() for name, values in exact(result["x"]).items()])


class Spectral(ProgramTest):
    def check_estimate(self, result, exact):
        ratios = result.attrs["space_error"] / largest_error(result, exact)
        self.assertTrue(np.all((ratios > 1 / 3) & (ratios < 3)), ratios)

    def test_spots(self):
        exact, model = spectral.spots(160, 250), self.write("spots.yaml", spectral.SPOTS)  # good to 1.3e-4
        fine = self.solve("rd2d", "-model", model, "-space_order 12 -da_grid_x 160 -da_grid_y 160")
        self.assertLess(largest_error(fine, exact).max(), 2.5e-4)
        self.assertNotIn("resolution", fine.stdout)
        for order, points in ((2, 192), (4, 128), (8, 128)):
            with self.subTest(order=order):
                result = self.solve("rd2d", "-model", model, f"-space_error -space_order {order} -da_grid_x {points} -da_grid_y {points}")
                self.check_estimate(result, exact)
                if order == 2:
                    self.assertRegex(result.stdout, r"resolution '.' is not resolved.*\n.*-space_order 8")
        chosen = self.solve("rd2d", "-model", model, "-accuracy 2e-3", ranks=2)
        self.assertTrue(np.all(largest_error(chosen, exact) < 2e-3 * np.array([chosen[name][-1].max() for name in "uv"])))

    def test_spiral(self):
        exact, model = spectral.spiral(257, 400), self.write("spiral.yaml", spectral.SPIRAL)  # good to 4.4e-4
        result = self.solve("rd2d", "-model", model, "-space_order 8 -da_grid_x 193 -da_grid_y 193 -ts_rtol 1e-5 -space_error")
        self.assertLess(largest_error(result, exact).max(), 5e-3)
        self.check_estimate(result, exact)


class Order(ProgramTest):
    def test_ranks_agree(self):
        """Eight ranks along x have three points each, fewer than a stencil reaches"""
        for order, diffusion in ((8, "0.1*(1 + x*y)"), (16, "0.1")):
            model = self.write("walls.yaml", WALLS % (order, diffusion))
            alone = self.solve("rd2d", "-model", model, "-ts_adapt_type none -ts_dt 0.05 -space_error")
            for ranks, options in ((2, ""), (3, ""), (8, "-da_processors_x 8" if order == 8 else "")):
                with self.subTest(order=order, ranks=ranks):
                    shared = self.solve("rd2d", "-model", model, "-ts_adapt_type none -ts_dt 0.05 -space_error", options, ranks=ranks)
                    for name in "uv":
                        np.testing.assert_allclose(shared[name], alone[name], rtol=0, atol=1e-11)
                    np.testing.assert_allclose(shared.attrs["space_error"], alone.attrs["space_error"], rtol=1e-4)

    def test_a_restart_keeps_the_order(self):
        model = self.write("walls.yaml", WALLS % (2, "0.1"))
        whole = self.solve("rd2d", "-model", model, "-space_order 12 -ts_adapt_type none -ts_dt 0.03", output="whole.h5")
        self.solve("rd2d", "-model", model, "-space_order 12 -ts_adapt_type none -ts_dt 0.03 -ts_max_steps 4")
        self.refuse("rd2d", "-restart result.h5 -space_order 4", naming="its order in space is 12, not 4")
        continued = self.solve("rd2d", "-restart", self.folder / "result.h5", ranks=2)
        self.assertEqual(continued.attrs["space_order"], 12)
        np.testing.assert_allclose(continued["u"][-1], whole["u"][-1], rtol=0, atol=1e-11)

    def test_a_run_from_before_its_shipped_model_had_an_order_goes_on(self):
        earlier = self.write("earlier.yaml", (SOURCE / "runs/models/fisher.yaml").read_text().replace("order: 8\n", ""))
        self.solve("rd1d", "-model", earlier, "-ts_max_steps 5")
        continued = self.solve("rd1d", "-model fisher -restart auto")
        self.assertEqual((continued.attrs["space_order"], continued.attrs["status"]), (2, "finished"))

    def test_the_file_records_the_quadrature_that_is_conserved(self):
        model = self.write("box.yaml", BOX)
        for order in (2, 4, 6, 8, 16):
            with self.subTest(order=order):
                result = self.solve("rd2d", "-model", model, f"-space_order {order} -ts_rtol 1e-3")
                totals = (result["a"] + result["b"]) @ result["x.weights"] @ result["y.weights"]
                self.assertAlmostEqual(totals[-1] / totals[0], 1, delta=1e-12)
                for degree in range(max(min(order, 8) - 1, 2)):
                    self.assertAlmostEqual(result["x.weights"] @ (result["x"] / 3e-3)**degree * (degree + 1) / 3e-3, 1, delta=1e-13)
                if order == 4:
                    np.testing.assert_allclose(result["x.weights"][:4] / 1e-4, [3 / 8, 7 / 6, 23 / 24, 1])  # Gregory's

    def test_an_order_that_cannot_be_had_is_refused(self):
        for value in ("3", "0", "18", "4.0", "four"):
            self.refuse("rd1d", "-space_order", value, naming="an even number from 2 to 16")
        self.refuse("rd2d", "-model driven -space_order 8 -da_grid_y 17", naming="order 8 needs at least 18 points along y", ranks=2)
        self.refuse("heat", "-space_order 16 -da_grid_x 16", naming="at least 17 points")
        self.refuse("kinetics", "-space_order 4", naming="a domain")
        self.refuse("rd2d", "-model", self.write("odd.yaml", WALLS % (5, "1")), naming=("odd.yaml:3:", "an even number"))
        self.refuse("rd2d", "-model", self.write("small.yaml", WALLS.replace("19]", "9]") % (6, "1")), naming="at least 10 points along y")

    def test_the_order_of_a_model_gives_way_to_a_small_grid_from_the_options(self):
        result = self.solve("rd2d", "-model gray-scott -da_grid_x 6 -da_grid_y 9 -ts_max_time 1")
        self.assertEqual(result.attrs["space_order"], 4)
        self.assertIn("too small for the model's order 8", result.stderr)

    def test_an_insulator_is_refused_but_a_smooth_zero_of_the_diffusion_is_not(self):
        model = self.write("insulator.yaml", WALLS % (8, "if(x + y/5 < 0.6, 1e-6, 1)"))
        self.refuse("rd2d", "-model", model, naming=("insulator.yaml:7:", "hundredfold", "-space_order 2"), ranks=2)
        self.assertLess(abs(self.solve("rd2d", "-model", self.write("zero.yaml", WALLS % (8, "(x - 0.59)^2")))["u"]).max(), 2)

    def test_diffusion_with_barriers_does_not_make_the_solver_crawl(self):
        """Between closed walls all ends at the mean"""
        for diffusion, order in (("if(x < 3, 1e-2, 1e4)", 8), ("1e4*exp(4*sin(0.3*x))", 2), ("1e4*exp(4*sin(0.3*x))", 8)):
            with self.subTest(diffusion=diffusion, order=order):
                text = (STEP % (0, "false")).replace("diffusion: 1", f"diffusion: '{diffusion}'").replace("x < 30.5", "2 + sin(0.07*x)")
                result = self.solve("rd1d", "-model", self.write("barrier.yaml", text), f"-space_order {order} -ts_max_time 1e4")
                np.testing.assert_allclose(result["u"][-1], result["u"][0] @ result["x.weights"] / 100, rtol=1e-5)
                self.assertLess(result.attrs["linear_iterations"], 20000)

    def test_a_step_undershoots_unless_the_species_is_declared_nonnegative(self):
        for declared, method in itertools.product(("false", "true"), ("itsfo", "bdf")):
            with self.subTest(declared=declared, method=method):
                result = self.solve("rd1d", "-model", self.write("step.yaml", STEP % (0, declared)), "-ts_type", method)
                self.assertEqual(result["u"].min() < 0, declared == "false")
                self.assertAlmostEqual(result["u"][-1] @ result["x.weights"], 30.5, delta=1e-8)
                self.assertLess(result.attrs["steps"], 400)
                self.assertIn("'u' is not resolved", result.stdout)
        broken = self.execute("rd1d", "-model", self.write("sink.yaml", STEP % (-1, "true")), status=2)
        self.assertIn("declared nonnegative, but its rate at zero is -1", broken.stderr)


if __name__ == "__main__":
    unittest.main()
