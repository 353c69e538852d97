"""No step takes a denominator through zero, or a species below a zero that it cannot cross. What can change sign is not hindered."""
import math
import unittest

import numpy as np
from scipy.integrate import solve_bvp, solve_ivp

from harness import ProgramTest

# Each consumes s at a rate of about 1 until it is gone, and goes on doing so for negative s
UPTAKES = ["s/(s + 1e-6)", "s/(1e-12 + s)", "s^2/(1e-8 + s^2)", "1/(1 + 1e-5/s)", "abs(s)/(1e-7 + abs(s))", "s/(1e-6 + s + s^2/1e3)"]

DEAD_CORE = """domain: {x: [0, 1], y: [0, 0.6]}
grid: [11, 5]
time: [0, 3]
definitions: {uptake: (1 + x)*%s}
species:
  s: {diffusion: 1e-3, reaction: -uptake, initial: 2*exp(-20*(x - 0.3)^2 - 9*y^2), boundary: noflux}
  p: {reaction: uptake, initial: 0}"""


def ode(end, **species):
    return f"time: [0, {end}]\nspecies:\n" + "".join(f"  {name}: {{{entry}}}\n" for name, entry in species.items())


class Signs(ProgramTest):
    def run_text(self, text, *options, **keywords):
        return self.solve("heat", "-model", self.write("model.yaml", text), *options, **keywords)

    def check_uptake(self, uptake, *options, conserved=1e-11):
        with self.subTest(uptake, options=options):
            result = self.run_text(ode(10, s=f"initial: 1, reaction: -{uptake}", p=f"initial: 0, reaction: {uptake}"),
                                   "-output_times 0.5,4", *options)
            np.testing.assert_allclose(result["s"], [1, 0.5, 0, 0], rtol=0, atol=1e-3)
            self.assertGreaterEqual(result["s"].min(), 0)
            np.testing.assert_allclose(result["s"] + result["p"], 1, rtol=0, atol=conserved)

    def test_saturated_uptake_stops_at_zero(self):
        for uptake in UPTAKES:
            self.check_uptake(uptake)
            self.check_uptake(uptake, "-ts_atol 1e-6", conserved=3e-6)

    def test_other_methods(self):
        for method in ("bdf", "arkimex", "rosw"):
            self.check_uptake(UPTAKES[0], "-ts_type", method, conserved=1e-8)

    def test_fixed_steps_fail_sooner_than_cross(self):
        for method in ("itsfo", "gl4", "beuler"):
            result = self.run_text(ode(10, s=f"initial: 1, reaction: -{UPTAKES[0]}"), "-ts_adapt_type none -ts_dt 0.3 -ts_type", method, status=2)
            self.assertAlmostEqual(result["s"][-1], 0.1, delta=1e-4)
            self.assertRegex(result.stderr, "divides by something that reaches zero.*\nTry a shorter -ts_dt")

    def test_a_pole_away_from_zero(self):
        for rate in ("(1 - u)/(1 - u + 1e-6)", "(300 - 300*u)*(300.003 - 300*u)^-1", "1 - 1e-12/(u - 1 - 1e-6)^2"):
            with self.subTest(rate):
                self.assertAlmostEqual(self.run_text(ode(10, u=f"initial: -0.5, reaction: {rate}"))["u"][-1], 1, delta=3e-6)

    def test_a_dead_core_on_a_grid_keeps_its_mass(self):
        for uptake, options in ((UPTAKES[0], ""), (UPTAKES[2], "-ts_rtol 1e-3 -ts_atol 1e-4")):
            result = self.run_text(DEAD_CORE % uptake, "-output_interval 0.25", options, ranks=2)
            total = np.trapz(np.trapz(result["s"] + result["p"]))
            np.testing.assert_allclose(total, total[0], rtol=1e-3 if options else 1e-9)
            self.assertGreaterEqual(result["s"].min(), 0)
            self.assertLess(result["s"][-1].max(), 1e-3)

    def test_a_steady_state_is_found_on_the_side_of_the_guess(self):
        for uptake, rate in (("s/(s + 0.01)", lambda s: s / (np.abs(s) + 0.01)), ("s^2/(s^2 + 1e-4)", lambda s: s * np.abs(s) / (s**2 + 1e-4))):
            result = self.run_text(f"""domain: {{x: [0, 1]}}\ngrid: 101\ntime: [0, 1]\nspecies:
  s: {{algebraic: true, diffusion: 1, reaction: -10*{uptake}, initial: 1, boundary: {{left: {{dirichlet: 1}}, right: noflux}}}}""")
            x = result["x"]
            exact = solve_bvp(lambda _, y, rate=rate: [y[1], 10 * rate(y[0])], lambda a, b: [a[0] - 1, b[1]], x,
                              [np.exp(-5 * x), -5 * np.exp(-5 * x)], tol=1e-6)
            np.testing.assert_allclose(result["s"], [exact.sol(x)[0]] * 2, rtol=0, atol=2e-4)
            self.assertEqual((result["s"].min() > 0, result.stderr), (True, ""))

    def test_an_algebraic_species_stays_on_its_root(self):
        titration = ode(100, Na="initial: 0, reaction: 0.002", H="algebraic: true, initial: 0.1, reaction: H + Na - OH - 0.1",
                        OH="algebraic: true, initial: 1e-13, reaction: H*OH - 1e-14")
        np.testing.assert_allclose(self.run_text(titration)["H"][-1], 1e-13, rtol=1e-5)
        binding = "domain: {x: [0, 1]}\ngrid: 5\n" + ode(10, L="initial: 0, reaction: 1 + x", C="algebraic: true, reaction: (L - C)*(1 - C) - 1e-3*C")
        result = self.run_text(binding, ranks=2)
        total = 10 * (1 + result["x"])
        np.testing.assert_allclose(result["C"][-1], (total + 1.001 - np.sqrt((total + 1.001)**2 - 4 * total)) / 2, rtol=1e-5)
        self.assertAlmostEqual(self.run_text(ode(3, q="algebraic: true, initial: -1, reaction: (q - t + 1)*(q + 2*t - 2)"))["q"][-1], 2, delta=1e-5)

    def test_species_that_change_sign_are_not_hindered(self):
        cases = [(ode(9, x="initial: 1, reaction: -y", y="initial: 0, reaction: x"), math.cos(9)),
                 (ode(2, x="initial: 0, reaction: v", v="initial: 0, reaction: -1"), -2),
                 (ode(20, x="initial: -1e-9, reaction: x"), -1e-9 * math.exp(20)),
                 (ode(21, x="initial: 0, reaction: x - 1e-9*(t < 1)"), -1e-9 * (math.e - 1) * math.exp(20)),
                 (ode(2, x="initial: 1, reaction: -1 - x/sqrt(x^2 + 1e-30)/1e9"), -1),
                 (ode(2, u="initial: 1, reaction: -1", x="initial: 0, reaction: u/sinh(u)*cosh(u)*tanh(u)/u"), 2),
                 (ode(2, u="initial: 1, reaction: -1", x='initial: 0, reaction: "if(u > 0.5, 1/u, 0)"'), math.log(2))]
        for text, exact in cases:
            with self.subTest(text):
                np.testing.assert_allclose(self.run_text(text)["x"][-1], exact, rtol=1e-4)

    def test_a_wall_may_draw_a_species_below_zero(self):
        for wall, start, exact in (("{dirichlet: 1 - 2*t}", "1 + 2*x - x^2", lambda x: -3 + 2 * x - x**2),
                                   ("{neumann: -2}", "1 + 2*x - x^2", lambda x: -3 + 2 * x - x**2)):
            result = self.run_text(f"""domain: {{x: [0, 1]}}\ngrid: 11\ntime: [0, 2]\nspecies:
  u: {{diffusion: 1, initial: {start}, boundary: {{left: {wall}, right: noflux}}}}""")
            np.testing.assert_allclose(result["u"][-1], exact(result["x"]), atol=1e-5)

    def test_robertson_survives_a_loose_tolerance(self):
        result = self.solve("kinetics", "-ts_rtol 1e-2 -ts_atol 1e-3")
        np.testing.assert_allclose([result[name][-1] for name in ("y1", "y2", "y3")], [0, 0, 1], rtol=0, atol=1e-2)

    def test_a_declaration_holds_for_fixed_steps(self):
        fixed = "-ts_adapt_type none -ts_dt 0.3"
        self.assertIn("fixed steps have made 's' negative", self.run_text(ode(10, s=f"initial: 1, reaction: -{UPTAKES[2]}"), fixed).stderr)
        for declared in (False, True):
            result = self.run_text(ode(3, s=f"initial: 1, reaction: -100*s, nonnegative: {declared}"), fixed, "-output_interval 0.3")
            self.assertEqual(result["s"].min() >= 0, declared)
            self.assertLess(abs(result["s"][-1]), 1e-9)

    def test_a_declaration_that_cannot_hold_is_an_error(self):
        self.refuse("heat", "-model", self.write("a.yaml", ode(1, u="initial: -2, nonnegative: true")), naming=["a.yaml:3:16", "starts from -2"])
        result = self.run_text(ode(3, u="initial: 1, reaction: -1, nonnegative: yes"), status=2)
        self.assertIn("model.yaml:3:29: 'u' is declared nonnegative, but its rate at zero is -1", result.stderr)
        self.assertEqual((round(result["time"][-1], 9), result["u"].min() >= 0), (1, True))

    def test_a_sliding_switch_is_solved(self):
        result = self.run_text("""domain: {x: [0, 10]}\ngrid: 101\ntime: [0, 100]\nspecies:
  C: {diffusion: 1, reaction: -(C > 0), initial: 1, boundary: {left: noflux, right: {dirichlet: 20}}}""", "-ts_max_steps 20000")
        np.testing.assert_allclose(result["C"][-1], np.maximum(0, result["x"] - 10 + math.sqrt(40))**2 / 2, rtol=0, atol=2e-3)
        self.assertRegex(result.stderr, r"model.yaml:5:31: the reaction of 'C', -\(C > 0\), switches back and forth.*u/\(u \+ K\)")
        for rate, exact in (("30*(u < 300) - (u - 285 - 12*sin(t))", 300), ('"if(u >= 290 or t < 0, -2, 3)"', 290), ("293.5 - floor(u)", 294),
                            ("sin(t) - 2*sign(u - 270)", 270), ("1 - 3*heaviside(u - 281)", 281), ('"if(not u > 285, 1, -1)"', 285)):
            with self.subTest(rate):
                result = self.run_text(ode(200, u=f"initial: 280, reaction: {rate}"), "-ts_max_steps 20000")
                self.assertEqual(result["time"][-1], 200)
                self.assertAlmostEqual(result["u"][-1], exact, delta=4e-3)

    def test_two_spellings_of_one_threshold_agree(self):
        for inflow, overflow in (("W < 100", "W >= 100"), ("W <= 100", "heaviside(2*W - 200)"), ("100 - W > 0", "not(-W > -100)")):
            with self.subTest(overflow):
                result = self.run_text(ode(20, W=f"initial: 95, reaction: 2*({inflow}) - 1", R=f"initial: 0, reaction: 2*({overflow})"))
                self.assertAlmostEqual(result["R"][-1], 15, delta=2e-3)

    def test_a_block_that_sticks_and_slips(self):
        def rate(t, y):
            return [y[1], 0.5 * math.sin(t / 2) - y[0] - 0.4 * math.tanh(y[1] / 1e-7)]

        result = self.run_text(ode(30, x="initial: 3, reaction: v", v="initial: 0, reaction: 0.5*sin(t/2) - x - 0.4*sign(v)"), "-ts_max_steps 20000")
        self.assertAlmostEqual(result["x"][-1], solve_ivp(rate, (0, 30), [3, 0], "Radau", rtol=1e-7, atol=1e-10).y[0, -1], delta=1e-4)

    def test_a_relay_that_is_crossed_stays_sharp(self):
        result = self.run_text(ode(1e7, x="initial: 1, reaction: v", v="initial: 0, reaction: -sign(x)"), "-ts_max_steps 2000")
        self.assertEqual(result.stderr, "")


if __name__ == "__main__":
    unittest.main()
