"""Steps end on frames, breakpoints and the end, and a run that cannot go on says so."""
import unittest

import numpy as np

from harness import ProgramTest, read

DECAY = "-model dahlquist -param lambda=-1"
METHODS = ("itsfo", "bdf", "arkimex", "rosw")


class Frames(ProgramTest):
    def test_fixed_steps_meet_every_frame(self):
        for start, method in ((0, "itsfo"), (-1.7, "itsfo"), (1000.3, "gl4"), (0, "cn")):
            with self.subTest(start=start, method=method):
                result = self.solve("kinetics", DECAY, f"-ts_type {method} -ts_adapt_type none -ts_dt 0.001 -output_interval 0.1",
                                    f"-ts_init_time {start} -ts_max_time {start + 3}")
                np.testing.assert_allclose(result["time"], start + 0.1 * np.arange(31), rtol=0, atol=1e-12)
                np.testing.assert_allclose(result["history/step_size"], np.full(3000, 0.001), rtol=1e-7)
                np.testing.assert_allclose(result["u"], np.exp(start - result["time"]), rtol=1e-6)

    def test_a_fixed_step_comes_back_after_a_frame(self):
        result = self.solve("kinetics", DECAY, "-ts_adapt_type none -ts_dt 0.2 -output_times 0.5")
        np.testing.assert_allclose(result["history/step_size"], [0.2, 0.2, 0.1, 0.2, 0.2, 0.1])

    def test_an_adaptive_step_does_not_collapse_after_a_frame(self):
        for method in ("itsfo", "rosw"):
            with self.subTest(method):
                options = DECAY, "-ts_max_time 10 -ts_type", method
                plain = self.solve("kinetics", *options).attrs["steps"]
                framed = self.solve("kinetics", *options, "-output_times 2,2.000001,5,5.000001,7,7.000001")
                self.assertLessEqual(framed.attrs["steps"], plain + 9)
                np.testing.assert_allclose(framed["u"], np.exp(-framed["time"]), rtol=1e-4)

    def test_lists_and_intervals_merge(self):
        result = self.solve("rd1d", "-output_times 0.75,0.3,0.3,0,1,1.5 -output_interval 0.1 -da_grid_x 9")
        np.testing.assert_allclose(result["time"], sorted([0.75, *np.linspace(0, 1, 11)]), atol=1e-15)
        self.assertIn("after the end", result.stderr)

    def test_a_logarithmic_range(self):
        result = self.solve("kinetics", "-output_times log:1e-5:1e11:17")
        np.testing.assert_allclose(result["time"], [0, *10.0**np.arange(-5, 12)], rtol=1e-15)
        np.testing.assert_allclose(result["y1"] + result["y2"] + result["y3"], 1, atol=1e-12)

    def test_frames_hold_the_wall_values_of_their_time(self):
        result = self.solve("rd2d", "-model driven -da_grid_x 9 -da_grid_y 7 -ts_max_time 1 -output_interval 0.25", ranks=2)
        np.testing.assert_allclose(result["u"][:, 3, 0], np.sin(6 * result["time"]), atol=1e-14)

    def test_the_first_frame_has_consistent_algebraic_values(self):
        model = self.write("dae.yaml", "time: [0, 1]\nspecies:\n  u: {initial: 4, reaction: -u}\n"
                                       "  w: {initial: 7, reaction: u - w^2, algebraic: true}\n")
        for options in ("", "-ts_adapt_type none -ts_dt 0.05"):
            with self.subTest(options):
                result = self.solve("kinetics", "-model", model, "-output_times 0.01", options)
                np.testing.assert_allclose(result["w"], 2 * np.exp(-np.array([0, 0.01, 1]) / 2), rtol=1e-6)
                self.assertEqual(result["u"][0], 4)

    def test_every_method_follows_an_algebraic_species_from_a_guess_and_through_a_jump(self):
        model = self.write("jump.yaml", "time: [0, 2]\nbreakpoints: [1]\nspecies:\n  u: {initial: 0, reaction: w}\n"
                                        "  w: {initial: 7, reaction: 1 + 3*(t > 1) - w^2, algebraic: true}\n")
        for method in (*METHODS, "gl4", "arkimex -ts_adapt_type none -ts_dt 0.4"):
            with self.subTest(method):
                result = self.solve("kinetics", "-model", model, "-output_times 0.01,1.5 -ts_type", method)
                self.assertEqual(list(result["time"]), [0, 0.01, 1.5, 2])
                np.testing.assert_allclose([result["u"], result["w"]], [[0, 0.01, 2, 3], [1, 1, 2, 2]], rtol=1e-5)
        self.solve("kinetics", "-model", model, "-ts_max_time 1 -ts_type bdf")
        self.execute("kinetics", "-restart result.h5 -ts_max_time 2")
        self.assertAlmostEqual(read(self.folder / "result.h5")["u"][-1], 3, delta=1e-5)

    def test_a_restart_overrides_an_end_that_was_given_by_its_former_name(self):
        self.solve("kinetics", DECAY, "-ts_final_time 0.5")
        self.execute("kinetics", "-restart result.h5 -ts_max_time 2")
        self.assertEqual(list(read(self.folder / "result.h5")["time"]), [0, 0.5, 2])

    def test_an_end_at_the_start_takes_no_step(self):
        result = self.solve("kinetics", DECAY, "-ts_max_time 0")
        self.assertEqual((list(result["time"]), list(result["u"]), result.attrs["steps"], result.attrs["status"]), ([0], [1], 0, "finished"))

    def test_petsc_options_see_one_solve(self):
        result = self.solve("kinetics", DECAY, "-ts_adapt_type none -ts_dt 0.1 -output_interval 0.2 -ts_max_steps 5 -ts_monitor -ts_view")
        self.assertEqual([int(line.split()[0]) for line in result.stdout.splitlines() if " TS dt " in line], list(range(6)))
        self.assertEqual(result.stdout.count("TS Object"), 1)
        np.testing.assert_allclose(result["time"], [0, 0.2, 0.4, 0.5])

    def test_the_last_step_may_pass_the_end(self):
        for mode, end in (("stepover", 1.1), ("interpolate", 1)):
            with self.subTest(mode):
                result = self.solve("kinetics", DECAY, "-ts_adapt_type none -ts_dt 0.3 -output_times 0.5 -ts_exact_final_time", mode)
                np.testing.assert_allclose(result["time"], [0, 0.5, end])
                np.testing.assert_allclose(result["u"], np.exp(-result["time"]), rtol=1e-5)

    def test_the_history_adds_up_to_the_statistics(self):
        result = self.solve("kinetics", "-model vdpol -ts_rtol 1e-4 -ts_atol 1e-4")
        self.assertGreater(result.attrs["rejections"], 0)
        np.testing.assert_allclose(np.cumsum(result["history/step_size"]), result["history/time"], rtol=1e-12)
        self.assertEqual(len(result["history/time"]), result.attrs["steps"])
        for name in ("rejections", "nonlinear_iterations", "linear_iterations"):
            self.assertEqual(result["history/" + name].sum(), result.attrs[name])
        self.assertTrue(0.1 < result["history/error_estimate"].max() <= 1)


class Breakpoints(ProgramTest):
    def test_a_short_pulse_is_not_missed(self):
        model = self.write("pulse.yaml", "time: [0, 2]\nbreakpoints: [1, 1.05]\nspecies:\n  u: {initial: 1, reaction: -u + 20*(t > 1)*(t < 1.05)}\n")
        for method, tolerance in (("itsfo", 1e-8), ("bdf", 1e-5), ("arkimex", 1e-7), ("rosw", 1e-6), ("gl4 -ts_dt 0.01", 1e-8)):
            with self.subTest(method):
                result = self.solve("kinetics", "-model", model, "-ts_rtol 1e-9 -output_interval 0.35 -ts_type", method)
                self.assertAlmostEqual(result["u"][-1], 0.5125669289, delta=tolerance)
                self.assertLessEqual({1, 1.05}, set(result["history/time"]))
                self.assertEqual(len(result["time"]), 7)

    def test_a_restart_on_a_breakpoint_takes_the_new_side(self):
        model = self.write("switch.yaml", "time: [0, 2]\nbreakpoints: [1]\nspecies:\n  u:\n    initial: 0\n    reaction: if(t <= 1, 1, -3)\n")
        self.solve("kinetics", "-model", model, "-ts_adapt_type none -ts_dt 0.25 -ts_max_time 1")
        np.testing.assert_allclose(self.solve("kinetics", "-restart auto -ts_max_time 2")["u"], [0, 1, -2], atol=1e-12)


class Failures(ProgramTest):
    def model(self, reaction):
        return self.write("model.yaml", f"time: [0, 2]\nspecies:\n  u:\n    initial: 1\n    reaction: {reaction}\n")

    def test_a_blow_up_fails_where_it_happens(self):
        for method in ("itsfo", "bdf", "arkimex"):
            with self.subTest(method):
                result = self.solve("kinetics", "-model", self.model("u^2"), "-ts_type", method, status=2)
                self.assertAlmostEqual(result["time"][-1], 1, delta=1e-3)
                self.assertEqual(result.attrs["status"], "failed")
                self.assertTrue(1e3 < result["u"][-1] < np.inf)
                self.assertIn(f"failed at t = {result['time'][-1]:.15g}", result.stderr)
                self.assertIn("model.yaml:5:15: 'u' blows up", result.stderr)

    def test_a_nan_leaves_the_last_good_state(self):
        for method in (*METHODS, "gl4", "euler", "beuler", "itsfo -ts_adapt_type none"):
            with self.subTest(method):
                result = self.solve("kinetics", "-model", self.model("if(t < 0.55, -1, sqrt(-t))"), "-ts_type", method, status=2)
                self.assertTrue(0.49 < result["time"][-1] < 0.61, result["time"])
                self.assertAlmostEqual(result["u"][-1], 1 - result["time"][-1], delta=1e-6)
                self.assertEqual(result.checkpoint.time, result["time"][-1])

    def test_a_singular_stage_leaves_the_last_good_state(self):
        result = self.solve("kinetics", "-model", self.model("if(t < 0.6, 0, 4*u)"), "-ts_type beuler -ts_dt 0.25", status=2)
        self.assertEqual((list(result["time"]), list(result["u"]), result.attrs["status"]), ([0, 0.6], [1, 1], "failed"))
        self.assertNotIn("PETSC ERROR", result.stderr)

    def test_the_error_is_controlled_on_any_scale_of_time(self):
        for method in METHODS:
            with self.subTest(method):
                result = self.solve("kinetics", "-model", self.model("-1e25*u"), "-ts_max_time 1e-25 -ts_type", method)
                self.assertAlmostEqual(result["u"][-1], np.exp(-1), delta=1e-4)

    def test_a_failed_stage_is_retried(self):
        for method in METHODS:
            with self.subTest(method):
                result = self.solve("kinetics", "-model", self.model("-sqrt(u)"), "-ts_dt 10 -ts_max_time 1.9 -ts_rtol 1e-8 -ts_type", method)
                self.assertAlmostEqual(result["u"][-1], 0.0025, delta=1e-6)

    def test_a_failed_run_goes_on_with_other_settings(self):
        self.solve("kinetics", "-model", self.model("-sqrt(u)"), "-ts_adapt_type none -ts_dt 1.9 -ts_max_time 1.9 -snes_max_it 1", status=2)
        result = self.solve("kinetics", "-restart auto -ts_dt 0.01 -snes_max_it 50")
        self.assertAlmostEqual(result["u"][-1], 0.0025, delta=1e-7)


if __name__ == "__main__":
    unittest.main()
