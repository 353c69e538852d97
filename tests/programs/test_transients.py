"""Transients that are shorter than the round-off of t are crossed, and singularities are not."""
import unittest

import numpy as np

from harness import ProgramTest


class Transients(ProgramTest):
    def run_model(self, text, *options, program="kinetics", **keywords):
        return self.solve(program, "-model", self.write("model.yaml", text), *options, **keywords)

    def test_a_late_transient(self):
        for rate in (1e9, 1e12, 1e25):
            with self.subTest(rate):
                result = self.run_model(f"time: [0, 2e6]\nspecies:\n  y: {{initial: 0, reaction: '{rate}*((t > 1e6) - y)'}}\n")
                self.assertAlmostEqual(result["y"][-1], 1, delta=1e-6)

    def test_a_fast_start(self):
        result = self.run_model("time: [1, 2]\nspecies:\n  c: {initial: 1e6, reaction: 1e28/c}\n")
        np.testing.assert_allclose(result["c"][-1], np.sqrt(1e12 + 2e28), rtol=2e-5)

    def test_an_ignition(self):
        """T = 1/(1 - t) until it saturates, and from then on `burnt` grows at the rate 1"""
        result = self.run_model("time: [0, 3]\nspecies:\n  T: {initial: 1, reaction: 'T^2*(1 - T/1e25)'}\n  burnt: {initial: 0, reaction: T/1e25}\n")
        np.testing.assert_allclose([result["T"][-1], result["burnt"][-1]], [1e25, 2], rtol=3e-5)

    def test_an_algebraic_equation_jumps_with_a_fast_follower(self):
        result = self.run_model("time: [0, 2e6]\nspecies:\n  y: {initial: 0, reaction: '1e15*(z - y)'}\n"
                                "  z: {initial: 0, algebraic: true, reaction: '10*(t > 1e6) - z - z^3'}\n")
        np.testing.assert_allclose([result["y"][-1], result["z"][-1]], 2, rtol=1e-6)

    def test_a_quench_on_a_grid(self):
        """At t = 1e6, a decays at once and leaves b = exp(-a)"""
        for program, domain, grid, ranks in (("rd1d", "{x: [0, 1]}", [17], 1), ("rd2d", "{x: [0, 1], y: [0, 1]}", [17, 9], 2)):
            with self.subTest(program):
                result = self.run_model(f"time: [0, 2e6]\ndomain: {domain}\ngrid: {grid}\nspecies:\n"
                                        "  a: {initial: 2, diffusion: 1e-6, boundary: noflux, reaction: '-1e18*(1 + x)*(t > 1e6)*a'}\n"
                                        "  b: {initial: 1, diffusion: 1e-6, boundary: noflux, reaction: '-1e18*(1 + x)*(t > 1e6)*a*b'}\n",
                                        program=program, ranks=ranks)
                np.testing.assert_allclose(result["b"][-1], np.exp(-2), rtol=3e-5)

    def test_a_singularity_fails_with_the_last_good_state(self):
        for reaction in ("u^2", "exp(u - 1)", "-0.5/u", "1/(1 - t)", "1/(1 - t)^2", "if(t < 1, 1/(1 - t), 0)"):
            with self.subTest(reaction):
                result = self.run_model(f"time: [0, 2.3]\nspecies:\n  u: {{initial: 1, reaction: '{reaction}'}}\n", status=2, timeout=30)
                self.assertAlmostEqual(result["time"][-1], 1, delta=1e-4)
                self.assertTrue(np.isfinite(result["u"][-1]))
                self.assertRegex(result.stderr, "may blow up|may have a pole|infinity")


if __name__ == "__main__":
    unittest.main()
