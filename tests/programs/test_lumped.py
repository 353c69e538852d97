"""Lumped species, and the measures of a field that couple to them: integral(), mean(), at() and influx()."""
import unittest

import numpy as np
import scipy.linalg
import scipy.optimize

from harness import ProgramTest, read

TIGHT = "-ts_rtol 1e-9 -ts_atol 1e-10"
BATH = """
domain: {x: [0, 1]}
grid: 33
order: 6
time: [0, 0.2]
parameters: {V: 0.5}
species:
  u: {diffusion: 1, initial: 0, boundary: {left: noflux, right: {dirichlet: c}}}
  c: {lumped: true, initial: 1, reaction: "-influx(u, right)/V"}
outputs: {total: integral(u) + V*c}
"""


def roots(function, count=30):
    return np.array([scipy.optimize.brentq(function, (n - 0.5) * np.pi, (n + 0.5 - 1e-9) * np.pi, xtol=1e-15) for n in range(1, count)])


def slab_bath(volume, t):
    q = roots(lambda q: np.sin(q) + volume * q * np.cos(q))
    return volume / (1 + volume) + np.sum(2 * volume / (1 + volume + (volume * q)**2) * np.exp(-q**2 * t))


class Lumped(ProgramTest):
    def run_model(self, text, *options, program="heat", **keywords):
        return self.solve(program, "-model", self.write("model.yaml", text), *options, **keywords)

    def assert_conserved(self, result, total):
        """A wall's points start from a bath's value of 1, whose round-off they keep"""
        np.testing.assert_allclose(result["total"], total, rtol=1e-13, atol=1e-17)

    def test_a_slab_in_a_bath_at_each_order(self):
        for order, least in ((2, 2), (4, 4)):
            coarse, fine = (self.run_model(BATH, TIGHT, "-space_order", order, "-da_grid_x", n) for n in (17, 33))
            self.assertGreater(np.log2(abs((coarse["c"][-1] - slab_bath(0.5, 0.2)) / (fine["c"][-1] - slab_bath(0.5, 0.2)))), least - 0.3)
            self.assertEqual((fine["c"].shape, fine.attrs["format_version"]), ((2,), 2))

    def test_the_total_is_kept_at_any_tolerance_and_volume(self):
        for volume, ranks in ((0.5, 3), (1e-7, 1), (1e5, 2)):
            with self.subTest(volume):
                result = self.run_model(BATH, f"-param V={volume} -ts_rtol 1e-3 -output_interval 0.03", ranks=ranks)
                self.assert_conserved(result, volume)
                self.assertAlmostEqual(result["c"][-1] / slab_bath(volume, 0.2), 1, delta=1e-3)
                self.assertLess(result.attrs["steps"], 60)

    def test_other_types_and_solvers(self):
        for options in ("-ts_type bdf -ts_bdf_order 5", "-ts_type rosw", "-ts_type arkimex", "-ts_type rk", "-ts_type cn -ts_dt 1e-4",
                        "-pc_type lu", "-pc_type gamg -ksp_type gmres"):
            with self.subTest(options):
                self.assertAlmostEqual(self.run_model(BATH, "-ts_rtol 1e-7", options)["c"][-1], slab_bath(0.5, 0.2), delta=1e-6)

    def test_a_restart_on_other_ranks(self):
        self.run_model(BATH, TIGHT, "-ts_max_time 0.05", ranks=2)
        self.execute("heat", "-restart result.h5 -ts_max_time 0.2", ranks=3)
        result = read(self.folder / "result.h5")
        np.testing.assert_allclose(result["c"][1:], [slab_bath(0.5, 0.05), slab_bath(0.5, 0.2)], atol=1e-6)
        self.assert_conserved(result, 0.5)

    def test_a_sphere_in_a_bath(self):
        """The bath has twice the sphere's volume"""
        q = roots(lambda q: (3 + 2 * q**2) * np.sin(q) - 3 * q * np.cos(q))
        result = self.run_model(BATH + "geometry: spherical\n", TIGHT, f"-param V={8 * np.pi / 3}")
        self.assertAlmostEqual(result["c"][-1], 2 / 3 + np.sum(12 / (27 + 4 * q**2) * np.exp(-q**2 * 0.2)), delta=1e-7)
        self.assert_conserved(result, 8 * np.pi / 3)

    def test_walls_of_every_kind_account_for_what_passes(self):
        """With corners between Dirichlet walls, data that move and jump, and a capacity"""
        text = """
domain: {x: [0, 1], y: [1, 3]}
grid: [18, 21]
time: [0, 0.5]
species:
  u:
    capacity: 2 + x*y
    diffusion: 1 + u^2/4 + x
    velocity: [y, 1 + x]
    initial: x*y
    boundary:
      left: {dirichlet: c*y + 3*t^2 + (t > 0.2)}
      bottom: {dirichlet: d + x}
      right: {robin: [2, 1, c]}
      top: outflow
  c: {lumped: true, initial: 1, reaction: "-(influx(u, left) + influx(u, right))/3"}
  d: {lumped: true, initial: 0, capacity: 5, reaction: "-influx(u, bottom) - influx(u, top)"}
outputs: {total: integral((2 + x*y)*u) + 3*c + 5*d}
"""
        results = [self.run_model(text, "-output_interval 0.125 -space_order", order, ranks=ranks) for order, ranks in ((2, 1), (4, 1), (4, 4))]
        for result in results:
            x, y = result["x"], result["y"][:, None]
            np.testing.assert_allclose(result["total"], (2 + x * y) * x * y @ result["x.weights"] @ result["y.weights"] + 3, rtol=1e-12)
        np.testing.assert_allclose(results[1]["u"], results[2]["u"], atol=1e-5)

    def test_a_bath_fills_a_wall_whose_capacity_is_an_isotherm(self):
        text = BATH.replace("diffusion: 1,", "diffusion: 1, capacity: 1 + 50/(1 + 5*u)^2,").replace("integral(u)", "integral(u + 50*u/(1 + 5*u))")
        total = self.run_model(text, TIGHT, "-space_order 2")["total"]
        self.assertAlmostEqual(total[0], 0.5, delta=1e-10)
        self.assertAlmostEqual(total[1], 0.5, delta=1e-7)

    def test_measures_of_the_coordinate_on_a_periodic_axis(self):
        text = """
domain: {x: [1, 2], y: [0, 3]}
grid: [21, 8]
time: [0, 1]
species:
  u: {initial: 1, diffusion: 1, boundary: periodic}
outputs: {point: "at(x*y*u, 1.98, 2.9)", moment: integral(x*y*u)}
"""
        result = self.run_model(text, ranks=2)
        np.testing.assert_allclose([result["point"][-1], result["moment"][-1]], [1.98 * 2.9, 1.5 * 4.5], rtol=1e-13)

    def test_the_influx_through_a_moving_wall(self):
        text = """
domain: {x: [0, 1]}
grid: 25
order: 6
time: [0, 1]
species:
  u: {diffusion: 2, exact: exp(x + 2*t), boundary: {left: {dirichlet: exp(2*t)}, right: {neumann: exp(1 + 2*t)}}}
outputs: {left: "influx(u, left)", right: "influx(u, right)"}
"""
        result = self.run_model(text, TIGHT)
        np.testing.assert_allclose([result["left"], result["right"]], np.outer([-2, 2 * np.e], np.exp([0, 2])), rtol=1e-6)

    def test_order_four_in_time_with_measures_in_the_equations(self):
        """The field stays linear in x, a + b x, so three ODEs describe the model exactly"""
        text = """
domain: {x: [0, 2]}
grid: 9
time: [0, 1]
species:
  u: {initial: 1 - x, reaction: "-u + c*x - 3*at(u, 0.3)"}
  c: {lumped: true, initial: 2, reaction: integral(u) - 4*mean(u) - c}
"""
        exact = (scipy.linalg.expm(np.array([[-4, -0.9, 0], [0, -1, 1], [-2, -2, -1]])) @ [1, -1, 2])[2]
        for method in ("-itsfo_C damp", "-ts_type gl4"):
            coarse, fine = (self.run_model(text, method, "-ts_adapt_type none -ts_dt", dt, ranks=2)["c"][-1] - exact for dt in (1 / 32, 1 / 64))
            self.assertAlmostEqual(np.log2(coarse / fine), 4, delta=0.2, msg=method)

    def test_stiff_coupling_takes_no_more_steps(self):
        text = """
domain: {x: [0, 1], y: [0, 1]}
grid: 33
time: [0, 1]
parameters: {k: 1}
species:
  u: {diffusion: 0.1, initial: x*y, reaction: k*(c - mean(u)) + 2*x*cos(t), boundary: noflux}
  c: {lumped: true, initial: 0.25, reaction: k*(mean(u) - c)}
"""
        mild, stiff = (self.run_model(text, f"-param k={k}") for k in (1, 1e9))
        self.assertAlmostEqual(stiff["c"][-1], 0.25 + np.sin(1) / 2, delta=1e-6)
        self.assertLess(stiff.attrs["steps"], 2 * mild.attrs["steps"])
        self.assertLess(stiff.attrs["nonlinear_iterations"], 3 * mild.attrs["nonlinear_iterations"])

    def test_an_algebraic_one_and_nested_measures(self):
        """The variance v of u obeys v' = -2 v^2"""
        text = """
domain: {x: [0, 1], y: [0, 1], z: [0, 2]}
grid: [16, 5, 6]
order: 2
time: [0, 1]
species:
  u: {initial: 3 + 2*cos(pi*x), reaction: v*(mean(u) - u)}
  v: {lumped: true, algebraic: true, reaction: mean((u - mean(u))^2) - v}
"""
        np.testing.assert_allclose(self.run_model(text, TIGHT, ranks=2)["v"], [2, 0.4], rtol=1e-7)

    def test_a_stirred_tank_with_reactions_feeds_a_column(self):
        text = """
domain: {x: [0, 0.1]}
grid: 41
time: [0, 400]
species:
  A: {lumped: true, initial: 2e-3}
  B: {lumped: true, initial: 0, reaction: -B/20}
  u: {velocity: 1e-3, diffusion: 2e-6, initial: 0, boundary: {left: {influx: B/20}, right: outflow}}
  eluted: {lumped: true, initial: 0, reaction: "-influx(u, right)"}
reactions:
  - {equation: A -> B, k: 0.01}
outputs: {total: A + B + integral(u) + eluted}
"""
        result = self.run_model(text, "-output_interval 50")
        np.testing.assert_allclose(result["B"], 5e-4 * (np.exp(-0.01 * result["time"]) - np.exp(-0.05 * result["time"])), rtol=1e-5)
        self.assert_conserved(result, 2e-3)

    def test_the_error_in_space_and_a_given_accuracy(self):
        result = self.run_model(BATH, TIGHT, "-space_order 2 -space_error")
        self.assertAlmostEqual(np.log(result.attrs["space_error"][1] / abs(result["c"][-1] - slab_bath(0.5, 0.2))), 0, delta=np.log(3))
        self.assertAlmostEqual(self.run_model(BATH, "-accuracy 1e-5")["c"][-1] / slab_bath(0.5, 0.2), 1, delta=1e-5)


if __name__ == "__main__":
    unittest.main()
