"""The units of a model change neither its relative error nor its steps, with no option."""
import math
import unittest

import numpy as np
from scipy.integrate import solve_ivp

from harness import SOURCE, ProgramTest, read

UNITS = "parameters: {A: 1, B: 1, L: 1, T: 1}\n"
SCALINGS = ["A=1e20,B=1e-20", "A=1e-20,B=1e20,L=1e20,T=1e-20", "A=1e-20,B=1e-20,L=1e-20,T=1e20"]

ROBERTSON = UNITS + """time: [0, 1e9*T]
species:
  a: {initial: A, reaction: A/T*(-0.04*a/A + 1e4*b/B*c)}
  b: {initial: 0, reaction: B/T*(0.04*a/A - 1e4*b/B*c - 3e7*(b/B)^2)}
  c: {initial: 0, reaction: 3e7*(b/B)^2/T}"""

# Every species starts from zero, and b like t^10
CHAIN = UNITS + "time: [0, 9*T]\nspecies:\n  a: {initial: 0, reaction: (A - a)/T}\n  c0: {initial: 0, reaction: (a/A - c0)/T}\n" + "".join(
    f"  c{i}: {{initial: 0, reaction: (c{i - 1} - c{i})/T}}\n" for i in range(1, 8)) + "  b: {initial: 0, reaction: (B*c7 - b)/T}"

# A wall that is switched on smoothly, late, with a root in the reaction
RAMPED = UNITS + """domain: {x: [0, L]}
grid: 17
time: [0, 3*T]
species:
  a: {diffusion: 0.1*L^2/T, initial: 0, reaction: -A/T*(a/A)^1.5, boundary: {left: {neumann: A/L*(1 + tanh(10*(t/T - 2)))}, right: noflux}}
  b: {initial: 0, reaction: B/T*((a/A)^2 - b/B)}"""

ALGEBRAIC = UNITS + """domain: {x: [0, L], y: [0, 0.7*L]}
grid: [6, 5]
time: [0, 2*T]
species:
  a: {initial: A*(1 + x/L + 3*y/L), reaction: -a/T*b/B}
  b: {algebraic: true, reaction: B*(a/A - 2*b/B)}"""

FRONT = """domain: {x: [0, 40]}
grid: 81
time: [0, 15]
parameters: {c0: 1e-9}
species:
  u: {diffusion: 1, reaction: u*(1 - u/c0), initial: c0*(x < 2), boundary: noflux%s}"""

TRAPS = """domain: {x: [0, 1e-3]%s}
grid: %s
time: [0, 3e4]
definitions: {net: 2.6e-18*free*(6e25 - held) - 2.5*held}
species:
  free: {diffusion: 2e-8, reaction: -net, initial: 0, boundary: {left: {dirichlet: 1e20}, right: noflux%s}}
  held: {reaction: net, initial: 0}"""


def laplacian(u, spacing, left_slope=0):
    return np.diff(np.concatenate([[u[1] + 2 * spacing * left_slope], u, [u[-2]]]), 2) / spacing**2


class Units(ProgramTest):
    def run_text(self, text, *options, **keywords):
        return self.solve("heat", "-model", self.write("model.yaml", text), *options, **keywords)

    def check(self, text, exact, error, *options, **keywords):
        steps = []
        for scaling in ["A=1", *SCALINGS]:
            with self.subTest(scaling, options=options):
                unit = {"B": 1, **{name: float(value) for name, value in (pair.split("=") for pair in scaling.split(","))}}
                result = self.run_text(text, "-param", scaling, *options, **keywords)
                for name, values in zip("ab", exact):
                    np.testing.assert_allclose(result[name][-1] / unit[name.upper()], values, rtol=0, atol=error * np.max(values))
                self.assertEqual(result.stderr, "")
                steps.append(result.attrs["steps"])
        self.assertLessEqual(max(steps), 1.1 * min(steps), steps)

    def test_species_that_differ_by_many_decades(self):
        def rate(_, y):
            return [-0.04 * y[0] + 1e4 * y[1] * y[2], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1]**2, 3e7 * y[1]**2]

        self.check(ROBERTSON, solve_ivp(rate, (0, 1e9), [1, 0, 0], "LSODA", rtol=1e-11, atol=1e-22).y[:2, -1], 1e-5)

    def test_a_chain_from_zero(self):
        exact = [1 - math.exp(-9), 1 - math.exp(-9) * sum(9**k / math.factorial(k) for k in range(10))]
        self.check(CHAIN, exact, 3e-6)
        for method in ("rk -ts_rk_type 5dp", "rosw", "arkimex"):
            self.check(CHAIN, exact, 3e-5, "-ts_type", method)

    def test_an_explicit_method_finds_its_first_step_at_a_hot_spot(self):
        options = ("-model", SOURCE / "runs/models/hot-spot.yaml", "-da_grid_x 17 -da_grid_y 17")
        explicit = self.solve("rd2d", *options, "-ts_type rk -ts_rtol 1e-8")
        implicit = self.solve("rd2d", *options, "-ts_rtol 1e-9")
        np.testing.assert_allclose(explicit["u"][-1], implicit["u"][-1], rtol=1e-4)

    def test_a_wall_that_is_switched_on(self):
        def rate(t, y):
            a, b = y[:17], y[17:]
            return np.concatenate([0.1 * laplacian(a, 1 / 16, 1 + math.tanh(10 * (t - 2))) - np.abs(a)**1.5, a**2 - b])

        self.check(RAMPED, solve_ivp(rate, (0, 3), np.zeros(34), "DOP853", rtol=1e-10, atol=1e-12, max_step=0.05).y[:, -1].reshape(2, 17), 3e-6)

    def test_an_algebraic_species_on_two_ranks(self):
        a = 1 / (1 / np.add.outer(3 * np.linspace(0, 0.7, 5), 1 + np.linspace(0, 1, 6)) + 1)
        self.check(ALGEBRAIC, [a, a / 2], 5e-6, ranks=2)

    def test_a_nanomolar_front_and_a_tolerance_that_is_too_large_for_it(self):
        x = np.linspace(0, 40, 81)
        exact = solve_ivp(lambda _, u: laplacian(u, 0.5) + u * (1 - u), (0, 15), 1.0 * (x < 2), "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]
        result = self.run_text(FRONT % "")
        np.testing.assert_allclose(1e9 * result["u"][-1], exact, rtol=0, atol=1e-4)
        np.testing.assert_allclose(1e9 * result["u"][-1], self.run_text(FRONT % "", "-param c0=1")["u"][-1], rtol=0, atol=1e-9)
        self.assertRegex(result.stdout, r"atol +u: 1e-16 at the end, following its size")
        self.assertIn("tolerance 1e-06 is too large for 'u', which never exceeds", self.run_text(FRONT % "", "-ts_atol 1e-6").stderr)
        own = self.run_text(FRONT % ", atol: 1e-7*c0", "-ts_atol 1e-6")
        np.testing.assert_allclose(1e9 * own["u"][-1], exact, rtol=0, atol=1e-4)
        self.assertEqual((own.stderr, list(own.attrs["species_atol"])), ("", [1e-7 * 1e-9]))
        self.refuse("rd1d", "-model", self.write("bad.yaml", FRONT % ", atol: -1"), naming=["bad.yaml:6:", "'atol' of 'u'"])

    def test_a_decay_like_a_power_of_time_is_followed_to_the_end(self):
        result = self.run_text("domain: {x: [0, 1]}\ngrid: 3\ntime: [0, 2000]\nspecies:\n  n: {reaction: -2e13*n^2, initial: 640}")
        np.testing.assert_allclose(result["n"][-1], 2.5e-17, rtol=1e-5)

    def test_a_tiny_seed_grows_on_time(self):
        result = self.run_text("time: [0, 92]\nspecies:\n  u: {reaction: u*(1 - u), initial: 1e-40}")
        np.testing.assert_allclose(result["u"][-1], 1 / (1 + 1e40 * math.exp(-92)), rtol=1e-3)

    def test_a_species_that_is_only_round_off_costs_few_steps(self):
        base = "time: [0, 50]\nspecies:\n  a: {initial: 0.7, reaction: b*(2 + sin(t)) - 3*a}\n  b: {initial: 0.3, reaction: 3*a - b*(2 + sin(t))}\n"
        steps = self.run_text(base).attrs["steps"]
        for drift in ("{initial: 0, reaction: a + b - 1}", "{algebraic: true, reaction: a + b - 1 - d}"):
            result = self.run_text(base + "  d: " + drift)
            self.assertLess(abs(result["d"][-1]), 1e-10)
            self.assertLess(result.attrs["steps"], 2 * steps)

    def test_no_bound_on_a_source_loosens_the_tolerance(self):
        """The diode's current would be 1e70 if the capacitor did not charge"""
        def current(t, v):
            return 1e-14 * np.expm1(np.minimum((5 * math.sin(100 * math.pi * t) - v) / 0.02585, 50))

        result = self.run_text("""time: [0, 0.025]\nspecies:\n  v: {initial: 0, reaction: (i - v/1e3)/1e-4}
  i: {algebraic: true, reaction: 1e-14*(exp((5*sin(100*pi*t) - v)/0.02585) - 1) - i}""")
        exact = solve_ivp(lambda t, v: (current(t, v) - v / 1e3) / 1e-4, (0, 0.025), [0], "LSODA", rtol=1e-10, atol=1e-12, max_step=1e-4).y[0, -1]
        np.testing.assert_allclose(result["v"][-1], exact, rtol=1e-5)
        result = self.run_text("time: [0, 100]\nspecies:\n  u: {initial: 0, reaction: exp(t) - u}", "-output_times 1,10")
        np.testing.assert_allclose(result["u"], np.sinh(result["time"]), rtol=1e-5)
        result = self.run_text("time: [0, 100]\nspecies:\n  u: {initial: 0, reaction: exp(t) + 2*u}")
        np.testing.assert_allclose(result["u"][-1], math.exp(200), rtol=2e-3)

    def test_the_tail_of_a_pulse_is_not_followed(self):
        for domain in ("", "domain: {x: [0, 1]}\ngrid: 3\n"):
            result = self.run_text(domain + "time: [0, 100]\nspecies:\n  u: {initial: 0, reaction: exp(-(t - 30)^2)/sqrt(pi)}\n"
                                   "  w: {initial: 0, reaction: u}")
            np.testing.assert_allclose([result["u"][-1], result["w"][-1] / 70], 1, rtol=1e-5)
            self.assertLess(result.attrs["steps"], 300)

    def test_a_species_that_a_threshold_switches_on(self):
        for domain in ("", "domain: {x: [0, 1]}\ngrid: 3\n"):
            for rate, start, exact in (("1e-3*(T > 300)", 0, 1), ("1e-3*max(T - 300, 0)", 0, 5),
                                       *(("1e-3*(T > 300)", seed, 1) for seed in (1e-30, 1e-14, 1e-12, 1e-10, 1e-8, 1e-7, 1e-6))):
                with self.subTest(rate, start=start, domain=domain):
                    result = self.run_text(domain + f"time: [0, 2000]\nspecies:\n  T: {{initial: 290, reaction: 0.01}}\n"
                                           f"  R: {{initial: {start}, reaction: '{rate}'}}")
                    np.testing.assert_allclose(result["R"][-1], exact, rtol=1e-5)
                    self.assertEqual(result.stderr, "")

    def test_an_algebraic_species_whose_terms_cancel_at_zero(self):
        for equation, exact in (("1e-3*(exp(q/0.05) - exp(-q/0.05)) - t", 0.05 * math.asinh(500)),
                                ("5.67e-8*((300 + q)^4 - 300^4) - 100*t", (300**4 + 100 / 5.67e-8)**0.25 - 300)):
            np.testing.assert_allclose(self.run_text(f"time: [0, 1]\nspecies:\n  q: {{algebraic: true, reaction: {equation}}}")["q"][-1],
                                       exact, rtol=1e-6)

    def test_a_wild_stage_does_not_set_the_tolerance_of_a_new_species(self):
        """A step over the whole quench gives c = 1e48"""
        exact = [1 - math.exp(-2), 2 * math.exp(-2) + (1 - math.exp(-4)) / 2]
        for domain in ("", "domain: {x: [0, 1]}\ngrid: 3\n"):
            for rate in (1e6, 1e12, 1e18):
                with self.subTest(rate, domain=domain):
                    result = self.run_text(domain + f"time: [0, 2e6]\ndefinitions: {{r: '{rate}*(t > 1e6)*a'}}\nspecies:\n"
                                           "  a: {initial: 2, reaction: -r}\n  c: {initial: 0, reaction: r*(1 - c)}\n"
                                           "  d: {initial: 0, reaction: r*c^2}")
                    np.testing.assert_allclose([np.max(result["c"][-1]), np.max(result["d"][-1])], exact, rtol=1e-5)

    def test_the_round_off_of_a_fast_equilibrium_does_not_blur_a_slow_species(self):
        """The equilibrium is reached at once, and adds 1 to dT"""
        result = self.run_text("time: [0, 20]\ndefinitions: {net: 1e11*a - 1e11*b}\nspecies:\n  a: {initial: 1, reaction: -net}\n"
                               "  b: {initial: 0, reaction: net}\n  dT: {initial: 0, reaction: 2*net + sin(3*t) - 0.1*dT}")
        exact = (1 + 3 / 9.01) * math.exp(-2) + (0.1 * math.sin(60) - 3 * math.cos(60)) / 9.01
        np.testing.assert_allclose(result["dT"][-1], exact, rtol=3e-5)

    def test_a_species_below_the_round_off_of_its_terms_draws_a_warning(self):
        text = "time: [0, 20]\nspecies:\n  a: {initial: 1e9, reaction: 0}\n  u: {initial: 0, reaction: 1e6*(a - 1e9) + 1e-3*cos(t)%s}"
        self.assertRegex(self.run_text(text % "").stderr, "'u' never exceeds .* give it an 'atol'")
        np.testing.assert_allclose(self.run_text(text % ", atol: 1e-10")["u"][-1], 1e-3 * math.sin(20), rtol=3e-5)

    def test_a_product_that_sets_out_at_the_foot_of_a_front(self):
        x = np.linspace(0, 1, 21)
        for source, made in (("u*(x > 0.51)", lambda u: u * (x > 0.51)), ("u^2/(0.09 + u^2)", lambda u: u**2 / (0.09 + u**2)),
                             ("max(u - 0.5, 0)^2", lambda u: np.maximum(u - 0.5, 0)**2)):
            def rate(_, y, made=made):
                u, v, _ = y.reshape(3, -1)
                return np.concatenate([0.01 * laplacian(u, 0.05, 1), made(u), v**2])

            exact = solve_ivp(rate, (0, 30), np.zeros(63), "DOP853", rtol=1e-10, atol=1e-13).y[:, -1].reshape(3, -1)[2]
            for through in ("", "  r: {algebraic: true, reaction: made - r}\n"):
                with self.subTest(source, through=through):
                    result = self.run_text(f"domain: {{x: [0, 1]}}\ngrid: 21\ntime: [0, 30]\ndefinitions: {{made: '{source}'}}\nspecies:\n"
                                           "  u: {initial: 0, diffusion: 0.01, boundary: {left: {neumann: 1}, right: noflux}}\n" + through +
                                           f"  v: {{initial: 0, reaction: {'r' if through else 'made'}}}\n  w: {{initial: 0, reaction: v^2}}")
                    np.testing.assert_allclose(result["w"][-1], exact, rtol=0, atol=3e-5 * exact.max())

    def test_a_late_reaction_of_a_species_that_is_used_up(self):
        result = self.run_text("""time: [0, 10]\nspecies:
  a: {initial: 1, reaction: 280*c + 0.2*(t > 1)}
  b: {initial: 1, reaction: -(38*b^2 + 580*b)*(t > 3) - 8.6e4*b/(0.05 + b)}
  c: {initial: 0, reaction: (19*b^2 + 580*b)*(t > 3) - 289.3*c - 16*e*c}
  d: {initial: 0, reaction: 9.3*c + 16*e*c}
  e: {initial: 0, reaction: 8.6e4*b/(0.05 + b) - 16*e*c}""")
        np.testing.assert_allclose([result[name][-1] for name in "abcde"], [2.8, 0, 0, 0, 1], rtol=0, atol=1e-9)

    def test_a_species_that_nearly_dies_out_grows_again(self):
        np.testing.assert_allclose(self.run_text("time: [0, 200]\nspecies:\n  u: {initial: 1e9, reaction: 'if(t < 100, -1, 1)*u'}")["u"][-1],
                                   1e9, rtol=1e-4)

    def test_a_restart_keeps_the_tolerances(self):
        whole = self.run_text(ROBERTSON)
        self.run_text(ROBERTSON, "-ts_max_steps 60")
        self.execute("heat", "-restart result.h5")
        continued = read(self.folder / "result.h5")
        np.testing.assert_allclose(continued.checkpoint.remembered_size, whole.checkpoint.remembered_size, rtol=1e-4)
        np.testing.assert_allclose(continued.checkpoint.largest_size, whole.checkpoint.largest_size, rtol=1e-4)

    def test_a_tolerance_far_below_the_species_costs_the_cycle_no_steps(self):
        for text, ranks in ((TRAPS % ("", 101, ""), 1), (TRAPS % (", y: [0, 1e-4]", [49, 6], ", top: noflux, bottom: noflux"), 2)):
            direct = self.run_text(text, "-ts_atol 1e-6 -pc_type lu")
            cycled = self.run_text(text, "-ts_atol 1e-6 -ts_max_steps", 3 * direct.attrs["steps"], ranks=ranks)
            self.assertEqual(cycled.attrs["status"], "finished")
            np.testing.assert_allclose(cycled["held"][-1], direct["held"][-1], rtol=1e-3, atol=1e-3)


if __name__ == "__main__":
    unittest.main()
