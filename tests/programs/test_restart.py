"""A run that is stopped and continued gives what an uninterrupted one does."""
import pathlib
import shutil
import signal
import unittest

import h5py
import numpy as np

from harness import MPIEXEC, ProgramTest, command, read

GRID = "-model brusselator -da_grid_x 14 -da_grid_y 12 -param A=3 -itsfo_C stiff -output_interval 0.25"
FIXED = "-ts_adapt_type none -ts_dt 0.025"
ENDLESS = GRID, FIXED, "-ts_max_time 1e4 -progress_interval 0"


class Continuing(ProgramTest):
    def assert_same(self, result, whole, tolerance):
        np.testing.assert_array_equal(result["time"], whole["time"])
        for name in whole.attrs["species"]:
            np.testing.assert_allclose(result[name], whole[name], rtol=0, atol=tolerance)

    def restart(self, *options, program="rd2d", **keywords):
        self.execute(program, "-restart result.h5", *options, **keywords)
        return read(self.folder / "result.h5")

    def test_fixed_steps_continue_to_round_off(self):
        for options, ranks in (("", 1), ("", 2), ("-pc_type lu", 1), ("-ts_type gl4", 1)):
            with self.subTest(options=options, ranks=ranks):
                whole = self.solve("rd2d", GRID, FIXED, options, "-ts_max_time 1", ranks=ranks)
                self.solve("rd2d", GRID, FIXED, options, "-ts_max_time 1 -ts_max_steps 20", ranks=ranks)
                result = self.restart(ranks=ranks)
                self.assert_same(result, whole, 1e-12)
                np.testing.assert_array_equal(result["history/time"], whole["history/time"])
                self.assertEqual(result.attrs["steps"], 40)

    def test_other_ranks_and_a_later_end(self):
        for method, tolerance in (("itsfo", 1e-6), ("bdf -ts_bdf_order 5", 1e-4)):
            with self.subTest(method):
                options = GRID, "-ts_rtol 1e-8 -ts_atol 1e-8 -ts_type", method
                whole = self.solve("rd2d", *options, "-ts_max_time 1")
                self.solve("rd2d", *options, "-ts_max_time 0.5 -da_processors_x 2", ranks=2)
                self.restart("-ts_max_time 0.75", ranks=3)
                self.assert_same(self.restart("-ts_max_time 1"), whole, tolerance)

    def test_the_file_holds_the_model(self):
        model = self.write("decay.yaml", "time: [0, 1]\nparameters: {k: 1}\nspecies:\n  y: {initial: 1, reaction: -k*y}\n")
        self.solve("kinetics", "-model", model, "-param k=2 -ts_rtol 1e-10")
        model.unlink()
        result = self.restart("-ts_max_time 2", program="kinetics", ranks=2)
        np.testing.assert_allclose(result["y"], np.exp([0, -2, -4]), rtol=1e-8)

    def test_a_model_in_c_is_continued_by_its_program(self):
        self.solve("tests/decay", "-param k=2 -ts_rtol 1e-8 -ts_atol 1e-8")
        np.testing.assert_allclose(self.restart("-ts_max_time 2", program="tests/decay", ranks=2)["u"][:, 0], np.exp([0, -2, -4]), rtol=1e-5)
        self.refuse("rd1d", "-restart result.h5", naming="written in C")

    def test_a_finished_run_stays_as_it_is(self):
        options = "rd2d", GRID, "-ts_max_time 0.5 -restart auto"
        first = self.solve(*options)
        again = self.solve(*options)
        self.assert_same(again, first, 0)
        self.assertEqual(again.attrs["steps"], first.attrs["steps"])

    def test_checkpoints_stay_exact_beside_small_frames(self):
        whole = self.solve("rd2d", GRID, FIXED, "-ts_max_time 1")
        self.solve("rd2d", GRID, FIXED, "-ts_max_time 0.5 -output_precision single -output_compression 4", ranks=3)
        result = self.restart("-ts_max_time 1", ranks=2)
        self.assertEqual(result["u"].dtype, np.float32)
        self.assert_same(result, whole, 5e-7)
        np.testing.assert_allclose(result["checkpoint/states"][6 * result.checkpoint.slot], whole["u"][-1], rtol=0, atol=1e-9)

    def test_a_file_of_version_1_opens_and_continues(self):
        """It holds u' = u_xx on a periodic grid of 8 points, from sin x to t = 0.5"""
        shutil.copy(pathlib.Path(__file__).parent / "version1.h5", self.folder / "result.h5")
        result = self.restart("-ts_max_time 1", program="rd1d", ranks=2)
        rate = (np.sin(np.pi / 8) / (np.pi / 8))**2
        np.testing.assert_array_equal(result["time"], [0, 0.25, 0.5, 0.75, 1])
        np.testing.assert_allclose(result["u"], np.outer(np.exp(-rate * result["time"]), np.sin(result["x"])), atol=1e-8)

    def check_stopped_and_continue(self, ranks):
        stopped = read(self.folder / "result.h5")
        self.assertEqual(stopped.attrs["status"], "stopped")
        self.assertEqual(stopped.checkpoint.time, stopped["history/time"][-1])
        end = f"-ts_max_time {np.ceil(stopped.checkpoint.time + 0.1)}"
        self.assert_same(self.restart(end, ranks=ranks), self.solve("rd2d", GRID, FIXED, end, output="whole.h5", ranks=ranks), 1e-11)

    def test_a_signal_stops_the_run_with_a_checkpoint(self):
        for number, ranks in ((signal.SIGTERM, 1), (signal.SIGINT, 1), (signal.SIGUSR1, 2)):
            with self.subTest(number.name):
                process = self.launch("rd2d", *ENDLESS, "-output result.h5", ranks=ranks)
                self.wait_for(process, "left")
                process.send_signal(number)
                process.communicate(timeout=60)
                # After it has passed on a signal, MPICH's launcher sometimes reports 0
                hydra = ranks > 1 and "HYDRA" in self.execute(MPIEXEC, "--version", status=None).stdout
                self.assertIn(process.returncode, (75, 0) if hydra else (75,))
                self.check_stopped_and_continue(ranks)

    def test_a_limit_that_one_rank_sees_stops_all(self):
        self.execute(MPIEXEC, "-n 1", *map(pathlib.Path, command("rd2d", *ENDLESS, "-output result.h5")), ": -n 1",
                     *map(pathlib.Path, command("rd2d", *ENDLESS, "-output result.h5 -max_walltime 0:00.5")), status=75)
        self.check_stopped_and_continue(2)


class Refusals(ProgramTest):
    def setUp(self):
        super().setUp()
        self.solve("rd2d", GRID, "-ts_max_time 0.5", output="a.h5")
        self.path = self.folder / "a.h5"

    def test_another_problem(self):
        other = self.write("other.yaml", read(self.path).attrs["model"].replace("A*u - conversion", "2*A*u - conversion"))
        for options, naming in (("-da_grid_x 16", "14 points along x"), ("-model driven -param k=1", "2 species"), (f"-model {other}", "model"),
                                ("-param A=2", "A=3"), ("-ts_max_time 0.25", "0.5"), ("-ts_init_time 0.1", "starts"),
                                ("-output_precision single", "double")):
            with self.subTest(options):
                self.refuse("rd2d", "-restart a.h5", options, naming=("a.h5", naming))
        self.refuse("rd3d", "-restart a.h5", naming="a.h5", ranks=2)

    def test_a_file_that_is_not_a_whole_one_of_ours(self):
        self.write("cut.h5", self.path.read_bytes()[:-100])
        self.write("text.h5", "words")
        self.write("empty.h5", "")
        with h5py.File(self.folder / "foreign.h5", "w") as file:
            file["time"] = [0.0]
        with h5py.File(self.path, "r+") as file:
            file.attrs["format_version"] = 3
        for name, naming in (("cut.h5", "truncated"), ("text.h5", "not an HDF5"), ("empty.h5", "not an HDF5"), ("foreign.h5", "not an output file"),
                             ("a.h5", "version 3"), ("absent.h5", "No such file")):
            with self.subTest(name):
                self.refuse("rd2d", "-restart", name, naming=(name, naming))
        self.refuse("rd2d", "-restart auto -output cut.h5", naming="truncated", ranks=2)

    def test_a_file_cannot_pass_other_options(self):
        with h5py.File(self.path, "r+") as file:
            file.attrs["options"] += "-log_view :written.txt\n-ts_view :written.txt\n"
        self.execute("rd2d", "-restart a.h5 -ts_max_time 0.6")
        self.assertFalse((self.folder / "written.txt").exists())

    def test_a_file_that_is_being_written(self):
        self.wait_for(self.launch("rd2d", "-restart a.h5 -ts_max_time 1e6 -output_interval 1e6 -quiet"), "solver")
        self.assertRaises(OSError, h5py.File, self.path, "r+")
        self.assertIn("another run", self.execute("rd2d", "-restart a.h5", status=1).stderr)


if __name__ == "__main__":
    unittest.main()
