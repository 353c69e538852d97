"""Small inputs that have tripped other integrators, as model files."""
import unittest

import numpy as np

from harness import ProgramTest, read

TIGHT = "-ts_rtol 1e-9 -ts_atol 1e-9"


class Pitfalls(ProgramTest):
    def model(self, reaction, initial, time, more=""):
        return self.write("model.yaml", f"time: {time}\nspecies:\n  y:\n    reaction: {reaction}\n    initial: {initial}\n{more}")

    def kinetics(self, model, *options, **keywords):
        return self.solve("kinetics", "-model", model, *options, **keywords)

    def failure(self, model):
        """The last good state of a run that must fail"""
        self.assertNotEqual(self.execute("kinetics", "-output failed.h5 -model", model, status=None).returncode, 0)
        return read(self.folder / "failed.h5")

    def test_a_start_that_is_not_a_number(self):
        self.refuse("kinetics", "-model", self.model("1", "sqrt(t - 1)", [0, 1]), naming=["model.yaml:5:14", "finite"])

    def test_a_reaction_that_is_not_a_number_after_the_start(self):
        result = self.failure(self.model("sqrt(-t)", 3, [0, 1]))
        self.assertEqual((result["time"][-1], result["y"][-1]), (0, 3))

    def test_recovery_from_a_trial_that_is_not_a_number(self):
        self.assertAlmostEqual(self.kinetics(self.model("-sqrt(y)", 1, [0, 1.9]), "-ts_dt 10", TIGHT)["y"][-1], 0.0025, delta=1e-8)

    def test_a_nerve_that_rests_where_its_rate_is_zero_over_zero(self):
        gate = "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - y) - 4*exp(-(V + 65)/18)*y"
        for start in (-65, -40):
            result = self.kinetics(self.model(gate, 0.05, [0, 2000], f"  V: {{initial: {start}, reaction: -(V + 40)}}"), "-output_overwrite")
            self.assertAlmostEqual(result["y"][-1], 1 / (1 + 4 * np.exp(-25 / 18)), delta=1e-8)
            self.assertLess(result.attrs["steps"], 125, "CVODE's count")

    def test_no_evaluation_outside_the_interval(self):
        result = self.kinetics(self.model("if((t < 0) + (t > 1e-4), 0/0, 2*y)", 1, [0, 1e-4]))
        self.assertAlmostEqual(result["y"][-1], np.exp(2e-4), delta=1e-12)
        self.assertEqual(result.attrs["rejections"], 0)

    def test_an_end_at_or_before_the_start(self):
        result = self.kinetics(self.model("y", 3, [2, 2]))
        self.assertEqual((result.attrs["steps"], list(result["time"]), list(result["y"])), (0, [2], [3]))
        self.refuse("kinetics", "-model", self.model("y", 3, [2, 1]), naming="before the start")

    def test_fixed_steps_leave_no_sliver(self):
        result = self.kinetics(self.model("-y", 1, [0, 1]), "-ts_adapt_type none -ts_dt 0.1")
        self.assertEqual((result.attrs["steps"], result["time"][-1]), (10, 1))

    def test_a_blow_up_is_a_failure(self):
        self.assertAlmostEqual(self.failure(self.model("y^2", 1, [0, 2]))["time"][-1], 1, delta=1e-3)

    def test_nothing_happens(self):
        self.assertEqual(self.kinetics(self.model(0, 3, [0, 1]))["y"][-1], 3)

    def test_an_absolute_tolerance_alone(self):
        self.assertAlmostEqual(self.kinetics(self.model("-1e-5*y", 1, [0, 1e5]), "-ts_rtol 0 -ts_atol 1e-9")["y"][-1], 1 / np.e, delta=2e-8)

    def test_a_pulse_between_breakpoints(self):
        for pulse in ("(t > 1)*(t < 1.05)", "(t >= 1)*(t <= 1.05)"):
            result = self.kinetics(self.model(f"-y + 20*{pulse}", 1, [0, 2], "breakpoints: [1, 1.05]"), TIGHT)
            self.assertAlmostEqual(result["y"][-1], 0.5125669289, delta=2e-8)

    def test_frames_of_an_algebraic_species(self):
        result = self.kinetics(self.model("3*t^2", 0, [0, 2], "  z: {algebraic: true, reaction: y - z}"), "-output_interval 0.125")
        np.testing.assert_allclose([result["y"], result["z"]], [np.linspace(0, 2, 17)**3] * 2, atol=1e-9)

    def test_frames_of_a_very_stiff_species(self):
        result = self.kinetics(self.model("-1e6*(y - cos(t)) - sin(t)", 1, [0, 10]), "-ts_rtol 1e-6 -ts_atol 1e-6 -output_interval 0.1")
        np.testing.assert_allclose(result["y"], np.cos(np.linspace(0, 10, 101)), atol=4e-6)

    def test_one_unknown_on_two_ranks(self):
        serial, parallel = (self.kinetics(self.model("-y^2", 1, [0, 1]), ranks=ranks)["y"] for ranks in (1, 2))
        np.testing.assert_array_equal(parallel, serial)

    def test_a_restart_halfway(self):
        model, fixed = self.model("sin(t) - y^2", 1, [0, 2]), "-ts_adapt_type none -ts_dt 0.05 -output_interval 0.5"
        whole = self.kinetics(model, fixed, output="whole.h5")
        self.kinetics(model, fixed, "-ts_max_time 1")
        model.unlink()
        self.execute("kinetics", "-restart result.h5 -ts_max_time 2")
        continued = read(self.folder / "result.h5")
        self.assertEqual((continued.attrs["steps"], list(continued["time"])), (40, list(whole["time"])))
        np.testing.assert_allclose(continued["y"], whole["y"], rtol=1e-13)

    def test_frames_are_on_time(self):
        for start in (0, 0.37):
            result = self.kinetics(self.model(1, start, [start, start + 3]), "-ts_adapt_type none -ts_dt 0.001 -output_interval 0.1")
            np.testing.assert_allclose([result["time"], result["y"]], [start + np.linspace(0, 3, 31)] * 2, atol=1e-12)

    def test_heat_with_moving_walls_is_fourth_order_in_time(self):
        model = self.write("heat.yaml", """{domain: {x: [0, 1]}, grid: [65], time: [0, 4], definitions: {wave: exp(-t)*cos(x)},
            species: {u: {diffusion: (dx/2/sin(dx/2))^2, initial: wave, boundary: {dirichlet: wave}}}}""")
        results = [self.solve("rd1d", "-model", model, "-ts_adapt_type none -ts_dt", step) for step in (0.5, 0.25)]
        coarse, fine = (np.abs(result["u"][-1] - np.exp(-4) * np.cos(result["x"])).max() for result in results)
        self.assertGreater(np.log2(coarse / fine), 3.8)


if __name__ == "__main__":
    unittest.main()
