"""General models as users meet them: on several ranks, across a restart, with other solvers, in other units, in C, and when they are ill-posed."""
import re
import unittest

import numpy as np
import scipy.optimize
import scipy.special

import cases
from harness import SOURCE, ProgramTest
from manufactured import complete

FIXED = "-ts_adapt_type none -ts_dt 0.05"

CLOSED = """domain: {x: [0, 3e-3], y: [0, 1e-3]}
geometry: cylindrical
stretch: {x: s*(2 + s)/3}
grid: [27, 20]
time: [0, 40]
species:
  a:
    capacity: 2 + 500*y
    diffusion: {a: [[1e-9*(1 + a), 2e-10], [2e-10, 1e-9]], b: 1e-10}
    velocity: [1e-10*b_x, 1e-5*sin(t/5)]
    reaction: b - a^2
    initial: exp(-1e6*x^2) + 1e3*y
    boundary: noflux
  b: {diffusion: 1e-9, flux: [0, 1e-5*b^2], reaction: a^2 - b, initial: 0, boundary: noflux}
"""

# The unit of c is C, that of length L and that of time T
FRONT = """domain: {x: [0, L]}
grid: 100
time: [0, 0.8*T]
parameters: {C: 1, L: 1, T: 1}
species:
  c:
    diffusion: 1e-3*L^2/T*c/C
    flux: L/T*c^2/C
    initial: 0
    boundary: {left: {influx: C*L/T*(t > 0.1*T)}, right: outflow}
"""

AS_IN_C = """domain: {x: [0.5, 1.5]}
geometry: spherical
stretch: {x: s*(2 + s)/3}
grid: 40
order: 4
time: [0, 1]
wave_speed: v/2
species:
  u:
    capacity: 1 + x + v/2
    diffusion: {u: 0.05 + 0.1*t + 0.1*u^2, v: 0.02}
    velocity: 0.4 + 0.05*v_x
    reaction: 0.01*u*laplace(v)
    initial: 1 + sin(3*x)/2
    boundary: {left: {influx: 1 + t - u*v/2}, right: outflow}
  v: {capacity: 1 + x + v/2, diffusion: 0.1, flux: v^2/4, initial: 1 + sin(3*x)/2, boundary: {neumann: 0}}
"""

# Central differences and no diffusion leave the cycle nothing to smooth with
DRIFT = """domain: {%s}
grid: %d
time: [0, 1]
species:
  u: {velocity: [%s], exact: 2 + sin(2*pi*(x - t)), boundary: periodic}
"""


def on_a_line(species, top=""):
    return f"domain: {{x: [0, 1]}}\ngrid: 21\ntime: [0, 2]\n{top}\nspecies:\n  {species}\n"


class General(ProgramTest):
    def many_keys(self):
        return self.write("many.yaml", complete(cases.ON_A_PLANE["many keys"]))

    def test_ranks_agree(self):
        box = self.write("box.yaml", complete({**cases.IN_A_BOX["many keys"], "grid": 9}))
        for model, order, ranks in ((self.many_keys(), 6, (3, 8)), (box, 4, (8,)), ("kuramoto-sivashinsky", 6, (3,))):
            options = ("-model", model, FIXED, f"-ts_max_steps 3 -space_order {order}")
            alone = self.solve("heat", *options)
            for count in ranks:
                with self.subTest(model=model, ranks=count):
                    np.testing.assert_allclose(self.solve("heat", *options, ranks=count)["u"], alone["u"], rtol=0, atol=1e-10)

    def test_a_restart_keeps_the_discretization(self):
        for advection in ("", "-space_advection central"):
            options = ("-model", self.many_keys(), FIXED, "-space_order 4", advection)
            whole = self.solve("rd2d", *options, output="whole.h5")
            self.solve("rd2d", *options, "-ts_max_steps 4")
            continued = self.solve("rd2d", "-restart", self.folder / "result.h5", ranks=2)
            np.testing.assert_allclose(continued["u"][-1], whole["u"][-1], rtol=0, atol=1e-10)

    def test_other_methods_and_solvers_agree(self):
        options = ("-model", self.many_keys(), "-space_order 4 -da_grid_x 13 -da_grid_y 13 -ts_max_time 0.1 -ts_rtol 1e-7")
        expected = self.solve("rd2d", *options)
        for solver in ("-ts_type bdf -pc_type mg", "-ts_type rk", "-ts_type rosw", "-ts_type arkimex -rd_imex", "-pc_type lu", "-snes_fd_color"):
            with self.subTest(solver):
                np.testing.assert_allclose(self.solve("rd2d", *options, solver)["u"], expected["u"], rtol=3e-5)

    def test_a_closed_body_keeps_its_content(self):
        for order in (2, 6):
            with self.subTest(order=order):
                result = self.solve("rd2d", "-model", self.write("closed.yaml", CLOSED), f"-space_order {order} -ts_rtol 1e-3", ranks=order // 2)
                totals = ((2 + 500 * result["y"][:, None]) * result["a"] + result["b"]) @ result["x.weights"] @ result["y.weights"]
                self.assertAlmostEqual(totals[-1] / totals[0], 1, delta=1e-12)
                self.assertAlmostEqual(result["x.weights"].sum() / (np.pi * 9e-6), 1, delta=1e-12)
                np.testing.assert_allclose(result["x"], [3e-3 * s * (2 + s) / 3 for s in np.linspace(0, 1, 27)], rtol=1e-14)

    def test_cells_of_very_different_volumes_do_not_stall_the_solver(self):
        for geometry, order in (("cylindrical", 4), ("spherical", 8)):
            with self.subTest(geometry):
                top = f"geometry: {geometry}\nstretch: {{x: expm1(6*s)/expm1(6)}}"
                model = self.write("uneven.yaml", on_a_line("u: {diffusion: 1, initial: 1 + cos(pi*x)/10, boundary: noflux}", top))
                result = self.solve("rd1d", "-model", model, f"-da_grid_x 41 -space_order {order} -ts_max_steps 60")
                mean = result["u"][0] @ result["x.weights"] / result["x.weights"].sum()
                np.testing.assert_allclose(result["u"][-1], mean, rtol=1e-6)

    def test_an_oblique_tensor_runs_only_at_the_orders_that_are_stable(self):
        text = "domain: {x: [0, 1], y: [0, 1]}\ngrid: 21\ntime: [0, 20]\nparameters: {d: 0}\nspecies:\n" \
               "  u: {diffusion: [[1, d], [d, 1]], initial: 1 + cos(pi*x)*cos(pi*y)/10, boundary: noflux}"
        model = self.write("oblique.yaml", text)
        for order, entry in ((2, 0.9), (4, 0.7), (6, 0.5), (8, 0.5)):
            with self.subTest(order=order):
                result = self.solve("rd2d", "-model", model, f"-space_order {order} -param d={entry} -ts_adapt_dt_max 0.2")
                np.testing.assert_allclose(result["u"][-1], 1, atol=1e-5)
        self.refuse("rd2d", "-model", model, "-space_order 8 -param d=0.9", naming=("oblique.yaml:6:", "too large for order 8"))

    def test_units_do_not_matter(self):
        """The front starts from zero, when the inlet opens"""
        model = self.write("front.yaml", FRONT)
        plain, scaled = (self.solve("rd1d", "-model", model, "-param", units) for units in ("C=1", "C=3e-12,L=2e-6,T=7e4"))
        self.assertAlmostEqual(plain["c"][-1] @ plain["x.weights"], 0.7, delta=1e-6)
        np.testing.assert_allclose(scaled["c"][-1] / 3e-12, plain["c"][-1], rtol=0, atol=1e-4)
        self.assertAlmostEqual(scaled.attrs["steps"] / plain.attrs["steps"], 1, delta=0.1)

    def test_the_solver_climbs_by_itself(self):
        for axes, points, velocity, solver in (("x: [0, 1]", 2000, "1", "banded LU"), ("x: [0, 1], y: [0, 1]", 200, "1, 0.3", "GMRES")):
            with self.subTest(solver):
                model = self.write("drift.yaml", DRIFT % (axes, points, velocity))
                result = self.solve("heat", "-model", model, "-space_order 6 -space_advection central")
                self.assertRegex(result.stdout, f"solver +matrix-free complex multigrid;.*{solver}")
                self.assertLess(np.max(result.attrs["max_error"]), 1e-4)
                self.assertLess(result.attrs["steps"], 40)

    def test_two_species_take_at_most_400_bytes_an_unknown(self):
        """An algebraic species needs the most: a cycle in double precision, and a search for its start"""
        def peak(points):
            result = self.solve("rd2d", f"-model cahn-hilliard -space_order 2 -da_grid_x {points} -da_grid_y {points} -ts_max_steps 2",
                                "-malloc_debug -memory_view")
            return float(re.search(r"Maximum.*PetscMalloc\(\)ed: total (\S+)", result.stdout)[1])

        self.assertLess((peak(385) - peak(17)) / (2 * 385**2), 400)

    def test_a_model_in_c_agrees_with_its_file(self):
        expected = self.solve("rd1d", "-model", self.write("same.yaml", AS_IN_C), FIXED, output="file.h5")
        for ranks in (1, 2):
            result = self.solve("tests/general", FIXED, ranks=ranks)
            for name in ("x", "u", "v"):
                np.testing.assert_allclose(result[name], expected[name], rtol=0, atol=1e-10)

    def test_the_example_of_the_manual_decays_at_its_rate(self):
        """Of what enters at each time, exp(-age/300) is left"""
        text = re.search(r"```yaml\n(.*?)```", (SOURCE / "docs/fluxes.md").read_text(), re.S)[1]
        result = self.solve("rd1d", "-model", self.write("pipe.yaml", text), "-ts_max_time 80")
        self.assertAlmostEqual(result["c"][-1] @ result["x.weights"] / (0.1 * np.sqrt(np.pi) * np.exp(-50 / 300 + (5 / 300)**2)), 1, delta=3e-5)

    def test_a_steep_diffusion_does_not_freeze_a_front(self):
        """Behind the front the integral of the diffusion, exp(20 u)/20, falls almost linearly, so the front is near sqrt(t/10)"""
        text = on_a_line("u: {diffusion: exp(20*u), initial: -1, boundary: {left: {dirichlet: 0}, right: noflux}}")
        for order in (2, 4):
            result = self.solve("rd1d", "-model", self.write("steep.yaml", text), f"-da_grid_x 101 -space_order {order} -ts_rtol 1e-4")
            self.assertAlmostEqual((result["u"][-1] + 1) @ result["x.weights"] / np.sqrt(0.2), 1, delta=0.05)
        switch = self.write("switch.yaml", text.replace("exp(20*u)", "u > -0.5"))
        self.assertIn("switch.yaml:6:18: a diffusion has a condition", self.solve("rd1d", "-model", switch, "-ts_max_steps 1").stderr)

    def test_the_melting_of_the_manual_against_neumanns_solution(self):
        species = re.search(r"```yaml\nspecies:\n  (.*?)```", (SOURCE / "docs/fluxes.md").read_text(), re.S)[1]
        result = self.solve("rd1d", "-model", self.write("melt.yaml", on_a_line(species)), "-da_grid_x 101 -ts_max_time 0.1 -ts_rtol 1e-4")
        root = scipy.optimize.brentq(lambda z: z * np.exp(z * z) * scipy.special.erf(z) - 0.5 / np.sqrt(np.pi), 0.1, 1)
        expected = 5 * (1 - scipy.special.erf(result["x"] / np.sqrt(0.4)) / scipy.special.erf(root))
        np.testing.assert_allclose(result["T"][-1, :20], expected[:20], atol=0.05)

    def test_no_step_passes_over_a_latent_heat(self):
        """Of the 30 units of heat, each peak takes 10"""
        for capacity in ("1 + 10*exp(-T^2)/sqrt(pi)", "1 + 5*(abs(T) < 1)", "1 + 100*exp(-(10*T)^2)/sqrt(pi)"):
            with self.subTest(capacity):
                text = on_a_line(f"T: {{capacity: {capacity}, diffusion: 1, reaction: 15, initial: -10, boundary: noflux}}")
                np.testing.assert_allclose(self.solve("rd1d", "-model", self.write("latent.yaml", text))["T"][-1], 10, atol=5e-3)

    def test_a_derivative_that_is_only_round_off_does_not_stall_the_run(self):
        for term in ("reaction: u_x - 1", "reaction: laplace(u)", "diffusion: {u: 1}, boundary: {dirichlet: 0}"):
            with self.subTest(term):
                text = on_a_line(f"u: {{diffusion: 1, reaction: 1, exact: 300 + x + t, boundary: {{dirichlet: 300 + x + t}}}}\n"
                                 f"  v: {{{term}, initial: 0}}")
                result = self.solve("rd1d", "-model", self.write("noise.yaml", text), "-ts_max_steps 100")
                self.assertEqual(result["time"][-1], 2)
                self.assertLess(abs(result["v"]).max(), 1e-8)

    def test_order5_draws_a_warning_with_advection(self):
        for options, warns in (("-model packed-bed", True), ("-model hot-sphere", False)):
            self.assertEqual("not A-stable" in self.solve("rd1d", options, "-itsfo_C order5 -ts_max_steps 1").stderr, warns)


class IllPosed(ProgramTest):
    def test_bad_input_is_refused(self):
        diffusing = "u: {initial: 1, diffusion: 1, boundary: noflux}"
        split = "u: {initial: 1, diffusion: {w: -1}, boundary: {neumann: 0}}\n" \
                "  w: {algebraic: true, reaction: laplace(u) - w, boundary: {dirichlet: 0}}"
        for text, naming in (
                (on_a_line("u: {initial: 0.72 - x, diffusion: u, boundary: noflux}"), ("bad.yaml:6:", "diffusion is negative", "x = 0.75")),
                (on_a_line("u: {initial: 1, capacity: 0.5 - x, diffusion: 1, boundary: noflux}"), ("capacity is 0", "x = 0.5")),
                (on_a_line("u: {initial: 1, velocity: -2, boundary: outflow}"), ("enters through the outflow wall 'right'", "x = 1")),
                (on_a_line(diffusing, "geometry: spherical").replace("[0, 1]", "[-1, 1]"), "negative radius"),
                (on_a_line(diffusing.replace("noflux", "{dirichlet: 0}"), "geometry: cylindrical"), "radius 0"),
                (on_a_line(diffusing, "stretch: {x: s + sin(2*pi*s)/3}"), ("bad.yaml:4:", "not increasing at s = 0.33")),
                (on_a_line(diffusing, "stretch: {x: 2*s}"), "onto itself"),
                (on_a_line("u: {initial: 1, flux: v, boundary: periodic}\n  v: {initial: 1, flux: u, boundary: periodic}"), "needs a 'wave_speed'"),
                (on_a_line("u: {initial: 1, flux: u + v, boundary: periodic}\n  v: {algebraic: true, reaction: u - v}"), "needs a 'wave_speed'"),
                (on_a_line("u: {initial: 1, reaction: laplace(u)}"), "needs a 'boundary'"),
                (on_a_line(split), ("slope of 'u'", "'left'")),
                (CLOSED.replace("{a: [[1e-9*(1 + a), 2e-10], [2e-10, 1e-9]], b: 1e-10}", "[[1, 2], [2, 1]]"), "negative in some direction")):
            with self.subTest(naming):
                self.refuse("heat", "-model", self.write("bad.yaml", text), naming=naming, ranks=1 + ("x = 0.75" in naming))
        self.refuse("rd1d", "-model jin-xin -space_advection weno", naming="weno5, upwind, upwind5 or central")
        self.refuse("rd1d", "-model jin-xin -space_order 10", naming="8")

    def test_a_run_stops_where_it_becomes_ill_posed(self):
        for species, cause in (("u: {initial: x, diffusion: 1 - t, boundary: noflux}", "diffusion is negative"),
                               ("u: {initial: x, capacity: 1 - t*x, reaction: -u*(1 - t*x)}", "capacity"),
                               ("u: {initial: x, velocity: 1 - t, boundary: {left: {dirichlet: 0}, right: outflow}}", "outflow wall 'right'")):
            with self.subTest(cause):
                result = self.solve("rd1d", "-model", self.write("later.yaml", on_a_line(species)), "-ts_adapt_dt_max 0.03", status=2, ranks=2)
                self.assertEqual(result.stderr.count("later.yaml:6:"), 1, result.stderr)
                self.assertIn(cause, result.stderr)
                self.assertAlmostEqual(result["time"][-1], 1, delta=0.05)


if __name__ == "__main__":
    unittest.main()
