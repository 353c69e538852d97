"""The shipped models with general fluxes, reaction equations or lumped species, against exact values and independent solutions."""
import re
import unittest

import numpy as np
import scipy.integrate

import spectral
from harness import SOURCE, ProgramTest


class Gallery(ProgramTest):
    def test_the_porous_medium_converges_to_its_exact_solution(self):
        coarse, fine = (self.solve("rd1d", "-model porous-medium -param m=2 -da_grid_x", n).attrs["l2_error"] for n in (101, 801))
        self.assertLess(fine, min(1e-4, coarse / 8))

    def test_keller_segel_and_cahn_hilliard_against_cosine_series(self):
        def solve(result, start, length, rates, reaction):
            """`rates` is a function of the wavenumbers' squares. Fields are mirrored, so that Fourier series serve."""
            points = 2 * len(result["x"]) - 2
            k = np.fft.fftfreq(points, 2 * length / points) * 2 * np.pi
            slopes = 1j * np.array(np.meshgrid(k[:points // 2 + 1], k))
            square = abs(slopes[0])**2 + abs(slopes[1])**2
            modes = np.fft.rfft2(np.pad(start, ((0, 0), (0, points // 2 - 1), (0, points // 2 - 1)), "reflect"))
            modes = spectral.integrate(np.array(rates(square)), lambda modes: reaction(modes, slopes, square), modes, result["time"][-1], 100)
            return np.fft.irfft2(modes)[:, :points // 2 + 1, :points // 2 + 1]

        def chemotaxis(modes, slopes, _):
            u = np.fft.irfft2(modes[0])
            drift = (slopes * np.fft.rfft2(5 * u * np.fft.irfft2(slopes * modes[1]))).sum(0)
            return np.array([np.fft.rfft2(u * (1 - u)) - drift, modes[0]])

        def separation(modes, _, square):
            c = np.fft.irfft2(modes)
            return -5 * square * np.fft.rfft2(10 * (c - 0.3) * (0.7 - c) * (1 - 2 * c))

        cells = self.solve("rd2d", "-model keller-segel -da_grid_x 97 -da_grid_y 97 -ts_max_time 5")
        expected = solve(cells, [cells["u"][0], cells["v"][0]], 25, lambda square: [-square, -square - 1], chemotaxis)
        self.assertLess(abs(cells["u"][-1] - expected[0]).max(), 2e-3 * abs(expected[0] - 1).max())
        # The shipped start has a slope at the walls, which a cosine series cannot follow
        text = re.sub("initial: .*", "initial: 0.5 + 0.1*cos(0.06*pi*x)*cos(0.04*pi*y)", (SOURCE / "runs/models/cahn-hilliard.yaml").read_text())
        mixture = self.solve("rd2d", "-model", self.write("mixture.yaml", text), "-ts_max_time 3")
        expected = solve(mixture, [mixture["c"][0]], 200, lambda square: [-10 * square**2], separation)
        self.assertLess(abs(mixture["c"][-1] - expected[0]).max(), 0.005 * abs(expected[0] - 0.5).max())
        self.assertAlmostEqual(*(mixture["c"][[0, -1]] @ mixture["x.weights"] @ mixture["y.weights"] / 200**2), delta=1e-13)

    def test_kuramoto_sivashinsky_against_a_fourier_series(self):
        result, k = self.solve("rd1d", "-model kuramoto-sivashinsky -ts_max_time 30"), np.arange(257) / 16
        modes = spectral.integrate(k**2 - k**4, lambda modes: -0.5j * k * np.fft.rfft(np.fft.irfft(modes)**2), np.fft.rfft(result["u"][0]), 30, 600)
        np.testing.assert_allclose(result["u"][-1], np.fft.irfft(modes), atol=1e-3)

    def test_the_packed_bed_breaks_through_when_it_is_full(self):
        """The area above the curve at the outlet is what the column holds at equilibrium, over the flow"""
        result = self.solve("rd1d", "-model packed-bed -output_interval 50")
        bound = 4.88 * 1.14 * 7.14e-3 / (0.002 + 1.14 * 7.14e-3)
        held = 1 + 0.63 / 0.37 * (0.75 + 0.25 * bound / 7.14e-3)
        self.assertAlmostEqual(np.trapz(1 - result["c"][:, -1] / 7.14e-3, result["time"]) / (held * 0.014 / 5.75e-4), 1, delta=1e-4)

    def test_the_hot_sphere_against_finite_volumes(self):
        result, faces = self.solve("rd1d", "-model hot-sphere"), np.linspace(0, 0.05, 201)
        volumes = np.diff(np.r_[0, (faces[1:] + faces[:-1]) / 2, 0.05]**3) / 3

        def rate(_, T):
            lost = 0.8 * 5.670374419e-8 * (T[-1]**4 - 293.15**4) + 15 * (T[-1] - 293.15)
            flows = np.r_[0, ((faces[1:] + faces[:-1]) / 2)**2 * 17 * np.diff(T) / faces[1], -0.05**2 * lost]
            return np.diff(flows) / volumes / (7900 * 460)

        expected = scipy.integrate.solve_ivp(rate, (0, 1200), np.full(201, 1400.), "LSODA", rtol=1e-9, lband=1, uband=1).y[::5, -1]
        np.testing.assert_allclose(result["T"][-1], expected, atol=0.01)

    def test_the_layered_wall_against_its_periodic_solution(self):
        """Each layer maps the amplitudes of the temperature and the heat flux by a matrix. No interface lies on a point of this grid."""
        def inner_surface(frequency, room, outside):
            matrix = np.array([[1, -1 / 8], [0, 1]])
            for width, k, capacity in ((0.015, 0.57, 1.3e6), (0.2, 1.65, 2.2e6), (0.1, 0.05, 1.05e5), (0.015, 0.8, 1.6e6)):
                q = np.sqrt(1j * frequency * capacity / k)
                matrix = np.array([[np.cosh(q * width), -np.sinh(q * width) / (k * q)], [-k * q * np.sinh(q * width), np.cosh(q * width)]]) @ matrix
            matrix = np.array([[1, -1 / 25], [0, 1]]) @ matrix
            return room - (outside - matrix[0, 0] * room) / matrix[0, 1] / 8

        result = self.solve("rd1d", "-model layered-wall -da_grid_x 200 -ts_max_time 1728000")
        self.assertAlmostEqual(result["T"][-1, 0], (inner_surface(1e-18, 20, -2) + inner_surface(2 * np.pi / 86400, 0, -6)).real, delta=1e-4)
        self.assertNotIn("resolution", result.stdout)

    def test_the_air_column_has_the_published_chemistry(self):
        """Under a steady sun and with nothing from the ground, each point is the problem POLLU of the Test Set for IVP Solvers"""
        published = {"NO2": 0.5646255480022769e-1, "NO": 0.1342484130422339, "O3P": 0.4139734331099427e-8, "O3": 0.5523140207484359e-2,
                     "HO2": 0.2018977262302196e-6, "OH": 0.1464541863493966e-6, "HCHO": 0.7784249118997964e-1, "CO": 0.3245075353396018,
                     "ALD": 0.7494013383880406e-2, "MEO2": 0.1622293157301561e-7, "C2O3": 0.1135863833257075e-7, "CO2": 0.2230505975721359e-2,
                     "PAN": 0.2087162882798630e-3, "CH3O": 0.1396921016840158e-4, "HNO3": 0.8964884856898295e-2, "O1D": 0.4352846369330103e-17,
                     "SO2": 0.6899219696263405e-2, "SO4": 0.1007803037365946e-3, "NO3": 0.1772146513969984e-5, "N2O5": 0.5682943292316392e-4}
        text = re.sub("sun: .*", "sun: 1", (SOURCE / "runs/models/air-column.yaml").read_text())
        result = self.solve("rd1d", "-model", self.write("air.yaml", text), "-param depth=1e12,emission=0,uptake=0 -da_grid_x 21 -ts_max_time 60")
        for name, value in published.items():
            np.testing.assert_allclose(result[name][-1], value, rtol=1e-5, err_msg=name)

    def test_the_air_column_gains_the_nitrogen_of_its_traffic(self):
        """The traffic's table has an area of 10.6 hours. Only between closed walls is a total kept to round-off."""
        closed, result = (self.solve("rd1d", "-model air-column -ts_rtol 1e-4", more, ranks=2) for more in ("-param emission=0", ""))
        np.testing.assert_allclose(*closed["nitrogen"], rtol=1e-12)
        self.assertAlmostEqual(np.diff(result["nitrogen"])[0] / (2 * 0.015 * 60 * 10.6), 1, delta=1e-7)
        self.assertNotIn("resolution", result.stdout)

    def test_a_nerve_conducts_at_the_known_speed(self):
        """In m/s, from C. Hendrick's computer-assisted proof, as the example of Brian 2 quotes it"""
        for celsius, speed in ((18.5, 18.73189), (6.3, 12.31376)):
            result = self.solve("rd1d", f"-model hodgkin-huxley -param celsius={celsius} -ts_max_time 8")
            self.assertAlmostEqual(30 / np.diff(result["history/events/time"])[0] / speed, 1, delta=2e-4)

    def test_the_finite_bath_against_its_series(self):
        for ratio in (1.5, 0.05):
            result = self.solve("rd1d", f"-model finite-bath -param ratio={ratio}")
            self.assertLess(result.attrs["max_error"].max(), 1e-6 * result["bath"][-1])
            np.testing.assert_allclose(result["absorbed"] + ratio * 1e-3 * result["bath"], ratio * 25e-3, rtol=1e-13)


if __name__ == "__main__":
    unittest.main()
