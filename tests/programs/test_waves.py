"""Shocks, relaxation and a detonation, against their exact speeds and states."""
import unittest

import numpy as np

from harness import ProgramTest

SOD = """domain: {x: [0, 1]}
grid: 401
time: [0, 0.2]
definitions: {v: m/rho, p: 0.4*(E - m*v/2)}
wave_speed: abs(v) + sqrt(1.4*p/rho)
species:
  rho: {flux: m, initial: 1 - 0.875*heaviside(x - 0.5), boundary: noflux}
  m: {flux: m*v + p, initial: 0, boundary: {dirichlet: 0}}
  E: {flux: (E + p)*v, initial: 2.5 - 2.25*heaviside(x - 0.5), boundary: noflux}
"""

BURGERS = """domain: {x: [0, 1]}
grid: %d
time: [0, 0.8]
species:
  u: {flux: u^2/2, initial: %s, boundary: %s}
"""

# Sound in water, in SI units
HAMMER = """domain: {x: [0, 100]}
grid: 50
time: [0, 0.05]
definitions: {c: sqrt(1/(4.5e-10*1000)), wave: sin(2*pi*(x - c*t)/100)}
wave_speed: c
species:
  p: {capacity: 4.5e-10, flux: v, exact: 1e5*wave, boundary: periodic}
  v: {capacity: 1000, flux: p, exact: 1e5/(1000*c)*wave, boundary: periodic}
"""


def crossing(x, values, level):
    """The last place at which the values fall through a level"""
    i = np.flatnonzero(values > level)[-1]
    return np.interp(level, values[[i + 1, i]], x[[i + 1, i]])


class Waves(ProgramTest):
    def test_sods_tube(self):
        """Between the waves the exact solution has v = 0.92745, p = 0.30313 and the densities 0.42632 and 0.26557. The shock's speed is 1.75216."""
        result = self.solve("rd1d", "-model", self.write("sod.yaml", SOD), "-ts_rtol 1e-4")
        x, rho, v = result["x"], result["rho"][-1], result["m"][-1] / result["rho"][-1]
        p = 0.4 * (result["E"][-1] - rho * v * v / 2)
        self.assertAlmostEqual(crossing(x, rho, (0.26557 + 0.125) / 2), 0.5 + 0.2 * 1.75216, delta=1e-3)
        self.assertAlmostEqual(crossing(x, rho, (0.42632 + 0.26557) / 2), 0.5 + 0.2 * 0.92745, delta=1e-3)
        np.testing.assert_allclose([v.max(), p[x > 0.6].max(), rho[x > 0.75].max(), rho[x > 0.6].max(), rho.min()],
                                   [0.92745, 0.30313, 0.26557, 0.42632, 0.125], rtol=0.01)

    def test_burgers_shock_and_fan(self):
        """The shock from 1 to -0.5 has the speed 0.25. The opposite jump must open into a fan, and not stand."""
        walls = "{left: {dirichlet: 1}, right: {dirichlet: -0.5}}"
        shock = self.solve("rd1d", "-model", self.write("shock.yaml", BURGERS % (201, "1 - 1.5*heaviside(x - 0.25)", walls)))
        self.assertAlmostEqual(crossing(shock["x"], shock["u"][-1], 0.25), 0.45, delta=1e-3)
        np.testing.assert_allclose([shock["u"][-1].min(), shock["u"][-1].max()], [-0.5, 1], atol=0.01)
        fan = self.solve("rd1d", "-model", self.write("fan.yaml", BURGERS % (400, "sign(x - 0.5)/2", "outflow")))
        np.testing.assert_allclose(fan["u"][-1], np.clip((fan["x"] - 0.5) / 0.8, -0.5, 0.5), atol=0.01)

    def test_a_flux_that_is_not_convex_opens_a_fan(self):
        """Both states have the same flux, and the first pair no speed. In the fan, the speed is the distance from the jump over the time."""
        for flux, start, speed in (("u^2*(1 - u)^2", "x < 0.5", lambda u: 2 * u * (1 - u) * (1 - 2 * u)),
                                   ("(u^2 - 1)*(u^2 - 4)/40", "2*sign(0.5 - x)", lambda u: (u**3 - 2.5 * u) / 10)):
            with self.subTest(flux):
                text = (BURGERS % (400, start, "{neumann: 0}")).replace("u^2/2", flux).replace("0.8", "2")
                result = self.solve("rd1d", "-model", self.write("fan.yaml", text), "-ts_rtol 1e-4")
                fan = abs(result["x"] - 0.5) < 0.06
                np.testing.assert_allclose(speed(result["u"][-1, fan]), (result["x"][fan] - 0.5) / 2, atol=2e-3)
                self.assertLess(np.ptp(result["u"][-1, fan]), 0.3)

    def test_the_wave_speed_is_a_true_speed_beside_capacities(self):
        result = self.solve("rd1d", "-model", self.write("hammer.yaml", HAMMER), "-ts_max_steps 50")
        self.assertEqual(result["time"][-1], 0.05)
        self.assertLess(result.attrs["max_error"][0], 1e5 * 1e-4)

    def test_relaxation_takes_the_steps_of_its_limit(self):
        """The shock is at x = 0.7. Elsewhere u is constant along the characteristics."""
        stiff = self.solve("rd1d", "-model jin-xin")
        limit = self.solve("rd1d", "-model", self.write("limit.yaml", BURGERS % (400, "0.25 + 0.5*sin(2*pi*x)", "periodic")))
        self.assertLess(stiff.attrs["steps"], 2 * limit.attrs["steps"])
        x, u = stiff["x"], stiff["u"][-1]
        smooth = abs(x - 0.7) > 0.03
        np.testing.assert_allclose(u[smooth], (0.25 + 0.5 * np.sin(2 * np.pi * (x - 0.8 * u)))[smooth], atol=2e-3)
        self.assertAlmostEqual(crossing(x[x < 0.8], u[x < 0.8], 0.25), 0.7, delta=1e-3)

    def test_the_detonation_has_the_chapman_jouguet_speed(self):
        """It oscillates about that speed, with a period of about 12"""
        result = self.solve("rd1d", "-model detonation -ts_rtol 1e-4")
        first, last = (crossing(result["x"], rho, 3) for rho in result["rho"])
        self.assertAlmostEqual((last - first) / 12 / 6.809475, 1, delta=0.005)

    def test_a_detonation_in_a_channel_conserves_its_transverse_momentum(self):
        result = self.solve("rd2d", "-model detonation-2d -ts_rtol 1e-3 -ts_max_time 0.3 -da_grid_y 20")
        self.assertGreater(abs(result["n"][-1]).max(), 0.5)
        self.assertLess(abs(result["n"][-1].sum(0) @ result["x.weights"]), 1e-3)


if __name__ == "__main__":
    unittest.main()
