"""Forcing that is mostly off is never stepped over, with no option and no breakpoints. The right values are integrals by hand."""
import math
import unittest

import numpy as np

from harness import ProgramTest, read

# The integral of each from the start to the end
JUMPS = [
    ("10*(t - 24*floor(t/24) >= 7)*(t - 24*floor(t/24) <= 8)", [0, 50], 20),
    ("7 <= t % 24 and t % 24 < 7.001", [0, 24000], 1),
    ("if(mod(t - 3e-9, 1e-7) < 1e-10, 1e-3, 0)", [-1e-6, 1e-6], 2e-12),
    ("heaviside(t - 86400) - heaviside(t - 86401)", [0, 3.15e7], 1),
    ("not abs(t - 0.3) > 1e-6", [0, 1], 2e-6),
    ("sin(t) > 0.9999", [0, 20], 6 * math.acos(0.9999)),
    ("tan(t) > 100", [0, 10], 3 * math.atan(0.01)),
    ("(t - 5)^2 < 1e-6", [0, 9], 2e-3),
    ("ceil(t) == 77", [0, 1000], 1),
    ("1 - sign(1/(t - 2) + 1000)", [0, 3], 2e-3),
    ("if(t > 5, log(t - 5) < -7, 0)", [0, 9], math.exp(-7)),
    ("(t > 0)*(t < 1e-3)", [0, 1e4], 1e-3),
]
KINKS = [
    ("max(0, -cos(2*pi*t))", [0, 10], 10 / math.pi),
    ("max(0, 1 - abs(t - 700))", [0, 1e4], 1),
    ("-min(0, (t - 3)*(t - 3.01))", [0, 100], 1e-6 / 6),
    ("(t % 700 < 4) + sqrt(t)/1e4", [0, 900], 9.8),
    ("(t > 669)*exp(-abs(t - 669)/0.25)", [0, 1000], 0.25),
    ("max(0, 1 - exp(-t))", [0, 1], math.exp(-1)),
]
PULSES = [
    ("exp(-(t - 30)^2)", [0, 100], math.sqrt(math.pi)),
    ("exp(-((t - 3e-7)/1e-13)^2)", [0, 1e-6], 1e-13 * math.sqrt(math.pi)),
    ("1e-3*cos(t/400) - sech(t - 777)^2", [0, 1000], 0.4 * math.sin(2.5) - 2),
    ("tanh(50*(t - 40)) - tanh(50*(t - 40.5))", [0, 900], 1),
    ("exp(-((t % 500) - 123)^2)", [0, 5000], 10 * math.sqrt(math.pi)),
    ("sin(t)^1000", [0, 10 * math.pi], 10 * math.pi * math.comb(1000, 500) / 2**1000),
    ("1/(1 + exp(t - 5000))/(1 + exp(4990 - t))", [0, 1e5], 10 / (1 - math.exp(-10))),
]
# Ramps that make a pulse only in a term that also has a species, or a larger trend
RAMPS = [
    ("-y/1000 + tanh(t - 300) - tanh(t - 305)", [0, 1000], 1000 * (math.exp(-0.695) - math.exp(-0.7)) * (math.pi / 1000) / math.sin(math.pi / 2000)),
    ("(1 - y)*(1 + tanh(t - 300))*(1 - tanh(t - 305))/20", [0, 1000], 1 - math.exp(-1 / (1 - math.exp(-10)))),
    ("(1 - y)/(1 + exp(-(t - 300)*10))/(1 + exp((t - 301)*10))", [0, 1000], 1 - math.exp(-1 / (1 - math.exp(-10)))),
    ("t/1000 + tanh((t - 300)*100) - tanh((t - 301)*100)", [0, 1000], 502),
    ("(1 - y)*exp(-t/1e9) + y - 1 + erf(t - 77) - erf(t - 78)", [0, 100], 2),
]
# Each would have a billion switches if those with no effect counted
DORMANT = [
    ("if(t < 1, abs(sin(20*pi*t)), 0)", [0, 1e8], 2 / math.pi),
    ("if(t < 9e7 or t > 9e7 + 1, 0, t % 0.125 < 0.0625)", [0, 1e8], 0.5),
    ("(1 - y)*(t < 48)*(mod(t, 24) < 0.05)", [0, 1e10], 1 - math.exp(-0.1)),
    ("exp(-t)*max(0, sin(t))", [0, 1e10], 0.5 / (1 - math.exp(-math.pi))),
    ("(mod(t, 1e-3) < 5e-4)*(t < 1)*(2*t < 2)", [0, 1e7], 0.5),
    ("if(t < 1, 1, 0)*sin(pi*t)^2", [0, 1e9], 0.5),
]
# Poles and noise that do no harm must not stop the run
HARMLESS = [
    ("exp(-1/(t - 5)^2)", [0, 10], 10 * math.exp(-0.04) - 2 * math.sqrt(math.pi) * math.erfc(0.2)),
    ("1 + (sin(t)^2 + cos(t)^2 - 1)", [0, 100], 100),
    ("min(1, sin(t)^2 + cos(t)^2)", [0, 100], 100),
    ("min(t, min(t, 5))", [0, 6], 17.5),
    ("t^0.1", [0, 1], 1 / 1.1),
]


class Forcing(ProgramTest):
    def integrate(self, forcing, time, *options):
        model = self.write("model.yaml", f'time: {time}\nspecies:\n  y: {{initial: 0, reaction: "{forcing}"}}')
        return self.solve("kinetics", "-model", model, *options)

    def check(self, cases, *options, rtol=1e-4):
        for forcing, time, integral in cases:
            with self.subTest(forcing, options=options):
                result = self.integrate(forcing, time, "-ts_atol", 1e-8 * abs(integral), *options)
                np.testing.assert_allclose(result["y"][-1], integral, rtol=rtol)

    def test_jumps_are_integrated_exactly(self):
        self.check(JUMPS, rtol=1e-8)

    def test_kinks(self):
        self.check(KINKS)

    def test_smooth_pulses(self):
        self.check(PULSES)

    def test_pairs_of_ramps(self):
        self.check(RAMPS)

    def test_forcing_that_has_no_effect_costs_nothing(self):
        self.check(DORMANT, "-ts_max_steps 10000")
        for forcing, time, _ in DORMANT:
            self.assertEqual(self.integrate(forcing, time, "-ts_max_steps 10000")["time"][-1], time[1], forcing)

    def test_no_step_goes_over_a_switch_at_or_past_the_end(self):
        self.check([("t < 10", [0, 10], 10), ("mod(t, 24) < 0.05", [0, 230], 0.5)], "-ts_exact_final_time stepover", rtol=1e-10)

    def test_poles_and_noise(self):
        self.check(HARMLESS)

    def test_other_methods(self):
        for method in ("bdf", "arkimex", "rosw", "rk"):
            self.check([JUMPS[0], *KINKS[1:5], PULSES[0], RAMPS[1], HARMLESS[0], HARMLESS[4]], "-ts_type", method, rtol=1e-2)
        self.check(JUMPS[:1], "-ts_type gl4 -ts_dt 11", rtol=1e-12)

    def test_a_condition_that_cannot_be_followed_draws_a_warning(self):
        self.assertEqual(self.integrate(*HARMLESS[3][:2]).stderr.count("warning: after t = "), 1)
        self.assertEqual(self.integrate(*JUMPS[1][:2]).stderr, "")

    def test_a_jump_at_the_end_stays_outside(self):
        model = self.write("model.yaml", "time: [0, 3600]\nspecies:\n  y: {initial: 1, reaction: 1e6*((t < 3600) - y)}")
        self.assertEqual(self.solve("kinetics", "-model", model)["y"][-1], 1)

    def test_a_late_jump_from_rest(self):
        result = self.integrate("(t > 1e5) - y/1e4", [0, 2e5])
        self.assertAlmostEqual(result["y"][-1], 1e4 * (1 - math.exp(-10)), delta=1e-2)

    def test_frames_keep_their_times_and_a_restart_its_steps(self):
        whole = self.integrate("(t % 0.3 > 0.2) - y", [0, 2], "-output_times 0.2,0.3,0.9")
        self.assertEqual(list(whole["time"]), [0, 0.2, 0.3, 0.9, 2])
        for steps in (3, list(whole["history/time"]).index(0.9) + 1):
            self.integrate("(t % 0.3 > 0.2) - y", [0, 2], "-output_times 0.2,0.3,0.9 -ts_max_steps", steps)
            self.execute("kinetics", "-restart result.h5 -ts_max_steps 1000")
            np.testing.assert_allclose(read(self.folder / "result.h5")["y"][-1], whole["y"][-1], rtol=1e-6)

    def mass(self, reaction, wall):
        text = f"""domain: {{x: [0, 10], y: [0, 1]}}\ngrid: [101, 4]\ntime: [0, 1000]\nspecies:\n  u:\n    initial: 0\n    diffusion: 1
    reaction: {reaction}\n    boundary: {{left: {{neumann: "{wall}"}}, right: noflux, top: noflux, bottom: noflux}}"""
        u = self.solve("rd2d", "-model", self.write("model.yaml", text), "-ts_atol 1e-9", ranks=2)["u"][-1]
        return np.trapz(u[1], dx=0.1)

    def test_wall_data(self):
        np.testing.assert_allclose(self.mass(0, "t % 400 > 399"), 2, rtol=1e-5)
        np.testing.assert_allclose(self.mass(0, "exp(-(t - 611)^2)"), math.sqrt(math.pi), rtol=1e-4)

    def test_ramps_with_a_profile(self):
        np.testing.assert_allclose(self.mass("x*tanh(t - 300) - x*tanh(t - 305)", 0), 500, rtol=1e-4)

    def test_a_pulse_that_crosses_the_domain(self):
        np.testing.assert_allclose(self.mass("exp(-(x - 5*(t - 611))^2)", 0), 2 * math.sqrt(math.pi), rtol=1e-4)


if __name__ == "__main__":
    unittest.main()
