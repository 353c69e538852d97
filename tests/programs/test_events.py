"""Events and outputs."""
import unittest
import xml.etree.ElementTree

import numpy as np
import xarray

from harness import ProgramTest, read

BALL = """
time: [0, 3]
species:
  y: {reaction: v, initial: 1}
  v: {reaction: -9.81, initial: 0}
events:
  - {when: y < 0, set: {v: -0.8*v}, name: bounce}
"""
BOUNCES = np.sqrt(2 / 9.81) * (9 - 8 * 0.8**np.arange(6))
COOLING = """
domain: {x: [0, 1], y: [0, 2]}
grid: [25, 13]
order: 6
time: [0, 10]
species:
  u:
    diffusion: 1
    initial: sin(pi*x)
    boundary: {left: {dirichlet: 0}, right: {dirichlet: 0}, bottom: noflux, top: noflux}
  count: {lumped: true, initial: 0}
events:
  - {when: "at(u, 0.5, 0.3) < 0.25", set: {u: 4*u, count: count + 1}}
  - {when: count > 2.5, stop: true, name: "=done, at last"}
outputs: {slope: u_x, heat: integral(u)}
"""


def ode(species, *events, end=10):
    return f"time: [0, {end}]\nspecies:\n  {species}\nevents:\n" + "".join(f"  - {{when: {event}}}\n" for event in events)


class Watching(ProgramTest):
    def run_model(self, text, *options, program="kinetics", **keywords):
        return self.solve(program, "-model", self.write("model.yaml", text), *options, **keywords)


class Events(Watching):
    def test_a_ball_bounces_with_every_type(self):
        for options in ("", "-ts_adapt_type none -ts_dt 0.7", "-ts_type gl4 -ts_dt 0.1", "-ts_type rosw", "-ts_type arkimex", "-ts_type rk",
                        "-ts_type bdf -ts_rtol 1e-9"):
            with self.subTest(options):
                result = self.run_model(BALL, options)
                np.testing.assert_allclose(result["history/events/time"], BOUNCES, rtol=1e-6)
                self.assertIn("bounce: 6 times", result.stdout)
                self.assertEqual(result.attrs["format_version"], 1)

    def test_the_times_follow_the_tolerance(self):
        """A neuron that integrates and fires, in volts and seconds"""
        text = ode("V: {initial: -0.07, reaction: (-0.04 - V)/0.02}", "V >= -0.05, set: {V: -0.07}", end=0.25)
        magnification = 0.05 / (0.5 * 0.022)  # V/(V' period)
        for rtol in (1e-4, 1e-7, 1e-10):
            times = self.run_model(text, "-ts_rtol", rtol)["history/events/time"]
            np.testing.assert_allclose(times, 0.02 * np.log(3) * np.arange(1, 12), rtol=5 * rtol * magnification)

    def test_order_four_with_fixed_steps(self):
        text = ode("y: {initial: 1, reaction: y^2}", "y > 2, set: {y: 1}", end=1.25)
        coarse, fine = (self.run_model(text, "-itsfo_C damp -ts_adapt_type none -ts_dt", dt)["y"][-1] - 4 / 3 for dt in (1 / 64, 1 / 128))
        self.assertAlmostEqual(np.log2(coarse / fine), 4, delta=0.3)

    def test_conditions_that_hold_for_less_than_a_step(self):
        text = ode("y: {initial: 0, reaction: cos(t)}", "y > 0.9999", "y > 1.0001", "y > 0.3 and y < 0.301", "t > 7.5 and t < 7.5001",
                   "abs(y - 0.3005) < 5e-4")
        result = self.run_model(text, "-ts_rtol 1e-8")
        times, index = result["history/events/time"], result["history/events/index"]
        np.testing.assert_allclose(times[index == 0], np.arcsin(0.9999) + np.array([0, 2 * np.pi]), atol=1e-5)
        np.testing.assert_allclose(times[index == 2], np.add.outer([0, 2 * np.pi], [np.arcsin(0.3), np.pi - np.arcsin(0.301)]).ravel(), atol=1e-6)
        np.testing.assert_allclose(times[index == 4], times[index == 2], atol=1e-8)
        np.testing.assert_allclose(times[index == 3], [7.5], atol=1e-12)
        self.assertIn("y > 1.0001: never", result.stdout)

    def test_conditions_that_change_faster_than_the_species(self):
        """One step could span the whole run"""
        cases = {"sin(2*pi*c) > 0.5": np.arange(100) + 1 / 12, '"mod(c, 10) > 5"': np.arange(5, 100, 10), '"mod(c, 7) < 1"': np.arange(7, 100, 7),
                 "exp(-(c - 70)^2) > 0.5": [70 - np.sqrt(np.log(2))], "1/(1 + 1e4*(c - 33)^2) > 0.5": [32.99],
                 '"mod(t, period) > 1"': np.arange(1, 100, 24), "period/24 + sin(pi*t) < 0.5": np.arange(7 / 6, 100, 2),
                 "peak(c) > 0.5": [61.05], "c/(2*c + 1e-300) > 0.6": []}
        for condition, expected in cases.items():
            with self.subTest(condition):
                text = ode("c: {initial: 0, reaction: 1}\n  period: {initial: 24}", condition, end=100)
                result = self.run_model(text + "tables: {peak: {points: [[61, 0], [61.1, 1], [61.2, 0]]}}")
                np.testing.assert_allclose(result["history/events/time"], expected, rtol=1e-7)

    def test_steps_as_long_as_the_period_of_a_clock(self):
        """Such a step begins just after one firing, and ends just after the next"""
        text = ode("clock: {initial: 0, reaction: 1}", '"mod(clock, 24) < 12"', end=2399)
        for options in ("", "-ts_rtol 1e-10", "-ts_type bdf", "-ts_adapt_type none -ts_dt 24"):
            np.testing.assert_allclose(self.run_model(text, options)["history/events/time"], np.arange(24, 2399, 24), rtol=1e-7, err_msg=options)

    def test_a_pulse_that_is_timed_from_an_event(self):
        """Four events each release 1"""
        for clock, reset, age in (("{initial: -100}", "t", "t - clock"), ("{initial: 100, reaction: 1}", "0", "clock")):
            species = f"S: {{initial: 1, reaction: -S/300}}\n  clock: {clock}\n  A: {{initial: 0, reaction: ({age} > 20)*({age} < 21)}}"
            self.assertAlmostEqual(self.run_model(ode(species, f"S < 0.5, set: {{S: 1, clock: {reset}}}", end=1000))["A"][-1], 4, delta=1e-4)

    def test_a_given_accuracy_holds_for_the_time_of_a_stop(self):
        result = self.run_model(ode("X: {initial: 0, reaction: (1 - X)^2}", "X > 0.999, stop: true", end=1e4), "-accuracy 1e-3")
        self.assertAlmostEqual(result["time"][-1] / 999, 1, delta=1e-3)

    def test_doses_into_a_system_at_rest(self):
        text = ode("y: {initial: 0, reaction: -y/5}", '"mod(t, 24) >= 8 and mod(t, 24) < 9", set: {y: y + 1e-9}', end=240)
        result = self.run_model(text)
        np.testing.assert_allclose(result["history/events/time"], np.arange(8, 240, 24), rtol=1e-13)
        self.assertAlmostEqual(result["y"][-1] / (1e-9 * np.exp((np.arange(8, 240, 24) - 240) / 5).sum()), 1, delta=1e-4)

    def test_a_set_reads_the_old_values_and_may_fire_another_event(self):
        species = "a: {initial: 0, reaction: 1}\n  b: {initial: -5}\n  w: {algebraic: true, reaction: 2*b - w}"
        result = self.run_model(ode(species, "w > 0, stop: true", "a > 1, set: {a: b, b: a}", "a < 100"))
        np.testing.assert_allclose([result[name][-1] for name in ("time", "a", "b", "w")], [1, -5, 1, 2], rtol=1e-8)
        self.assertEqual((list(result["history/events/index"]), result.attrs["status"]), ([1, 0], "finished"))
        self.assertIn("has held from the start", result.stdout)

    def test_on_a_grid_with_restarts(self):
        self.run_model(COOLING, "-ts_rtol 1e-8 -ts_max_time 0.2", program="rd2d", ranks=2)
        for ranks in (3, 1):
            self.assertIn("=done, at last", self.execute("rd2d", "-restart result.h5 -ts_max_time 10", ranks=ranks).stdout)
            result = read(self.folder / "result.h5")
            np.testing.assert_allclose(result["history/events/time"], np.log(4) / np.pi**2 * np.array([1, 2, 3, 3]), rtol=1e-6)
            np.testing.assert_allclose(result["time"], [0, 0.2, result["history/events/time"][-1]], rtol=1e-15)
            np.testing.assert_allclose(result["u"][-1], result["u"][0], atol=1e-6)

    def test_a_restart_at_any_step_neither_loses_nor_repeats_an_event(self):
        for steps in range(1, 9):
            self.run_model(BALL, "-ts_dt 0.4 -ts_max_steps", steps)
            self.execute("kinetics", "-restart result.h5")
            np.testing.assert_allclose(read(self.folder / "result.h5")["history/events/time"], BOUNCES, rtol=1e-6)

    def test_failures_name_the_event(self):
        cases = [(BALL.replace("[0, 3]", "[0, 5]"), "'bounce' has fired"),
                 (ode("y: {initial: 0, reaction: 1}", "y > 1, set: {y: log(-y)}"), "would make 'y' a NaN"),
                 (ode("y: {initial: 0, reaction: 1, nonnegative: true}", "y > 1, set: {y: -1}"), "declared nonnegative")]
        for text, cause in cases:
            process = self.execute("kinetics", "-output none -model", self.write("model.yaml", text), status=None)
            self.assertNotEqual(process.returncode, 0)
            self.assertIn(cause, process.stderr)


class Outputs(Watching):
    def test_fields_and_numbers_between_steps(self):
        options = "-ts_rtol 1e-8 -ts_max_time 0.1 -output_interval 0.01"
        for more, ranks in (("", 1), ("-output_precision single -output_compression 3", 3)):
            result = self.run_model(COOLING, options, more, program="rd2d", ranks=ranks)
            decay = np.exp(-np.pi**2 * result["time"])
            np.testing.assert_allclose(result["heat"], 4 / np.pi * decay, rtol=1e-6)
            np.testing.assert_allclose(result["slope"][:, 5], np.outer(decay, np.pi * np.cos(np.pi * result["x"])), atol=2e-5)
            self.assertEqual((list(result.attrs["outputs"]), result.attrs["format_version"]), (["slope", "heat"], 2))

    def test_other_readers_see_them(self):
        self.run_model(COOLING, program="rd2d")
        with xarray.open_dataset(self.folder / "result.h5") as data:
            self.assertEqual([data[name].dims for name in ("slope", "heat", "count")], [("time", "y", "x"), ("time",), ("time",)])
        drawn = {item.get("Name") for item in xml.etree.ElementTree.parse(self.folder / "result.xdmf").iter("Attribute")}
        self.assertEqual(drawn, {"u", "slope"})

    def test_they_leave_the_solution_as_it_is(self):
        text = "time: [0, 1]\nspecies: {y: {initial: 1, reaction: -y}}\n"
        plain, watched = self.run_model(text), self.run_model(text + "outputs: {twice: 2*y*(t > 0.3), none: log(-y)}\n")
        np.testing.assert_array_equal(plain["y"], watched["y"])
        np.testing.assert_array_equal([watched["twice"], watched["none"]], [[0, 2 * plain["y"][-1]], [np.nan] * 2])


if __name__ == "__main__":
    unittest.main()
