"""itsfo-plot draws what a file holds."""
import csv
import importlib.util
import signal
import sys
import unittest

import h5py
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from harness import SOURCE, ProgramTest, read
from test_events import COOLING
from test_files import ramp

specification = importlib.util.spec_from_file_location("itsfo_plot", SOURCE / "apps/itsfo_plot.py")
plot = sys.modules["itsfo_plot"] = importlib.util.module_from_spec(specification)
specification.loader.exec_module(plot)


class Pictures(ProgramTest):
    def solve_ramp(self, dim):
        self.result = self.solve("heat", "-model", self.write("ramp.yaml", ramp(dim)), "-output_interval 0.25")

    def draw(self, *options):
        """The panels of the picture, without its colour bars"""
        figure = Figure()
        arguments = plot.parse_arguments([str(self.folder / "result.h5"), *options])
        plot.draw(figure, plot.Run(arguments.file), arguments, self.folder / "picture.svg")
        return [axes for axes in figure.axes if axes.get_xlabel() or axes.lines]

    def test_curves(self):
        self.solve_ramp(0)
        first, second = self.draw()
        np.testing.assert_allclose(second.lines[0].get_xydata(), np.outer([0, 0.25, 0.5, 0.75, 1], [1, -1]), atol=1e-14)
        self.assertEqual((first.get_ylabel(), first.get_xscale()), ("α", "linear"))

    def test_a_stretched_grid_is_drawn_to_scale(self):
        self.solve("heat", "-model", self.write("ramp.yaml", ramp(2, "stretch: {x: s^2}\n")))
        mesh = self.draw()[0].collections[0]
        np.testing.assert_allclose(mesh.get_coordinates()[0, 1:-1, 0], 1 + np.array([0.5, 2.5, 6.5, 12.5, 20.5]) / 25)
        np.testing.assert_allclose(np.ravel(mesh.get_array())[:6], -28 + np.linspace(0, 1, 6)**2)

    def test_decades_of_time_get_a_logarithmic_axis(self):
        result = self.solve("kinetics", "-output_times log:1e-5:1e11:33")
        self.assertEqual([axes.get_xscale() for axes in self.draw()], ["log"] * 3)
        np.testing.assert_array_equal(self.draw("--history")[0].lines[0].get_ydata(), result["history/step_size"])

    def test_profiles_and_a_map(self):
        self.solve_ramp(1)
        profiles, space_time = self.draw("--species", "v")
        np.testing.assert_array_equal([line.get_ydata() for line in profiles.lines], self.result["v"])
        np.testing.assert_array_equal(np.ravel(space_time.collections[0].get_array()), self.result["v"].ravel())

    def test_a_field_has_its_place_and_its_time(self):
        self.solve_ramp(2)
        image = self.draw("--time", "0.3")[0].images[0]
        np.testing.assert_array_equal(image.get_array(), self.result["α"][1])
        np.testing.assert_allclose(image.get_extent(), [0.9, 2.1, -3.375, 0.375])
        self.assertEqual(image.origin, "lower")

    def test_slices(self):
        self.solve_ramp(3)
        self.assertEqual([axes.get_xlabel() + axes.get_ylabel() for axes in self.draw("--species", "v")], ["xy", "xz", "yz"])
        np.testing.assert_array_equal(self.draw("--slice", "y=0")[0].images[0].get_array(), self.result["α"][-1, :, -1, :])
        np.testing.assert_array_equal(self.draw("--slice", "x=1,z=7", "--frame", "0")[0].lines[0].get_ydata(), self.result["α"][0, -1, :, 0])

    def test_default_slices_avoid_nodes(self):
        self.solve("rd3d", "-da_grid_x 9 -da_grid_y 9 -da_grid_z 9")
        np.testing.assert_allclose([axes.images[0].get_array().max() for axes in self.draw()], np.sin(1), rtol=1e-5)

    def test_text_stays_text(self):
        """As a formula, this name would not parse"""
        self.solve_ramp(2)
        with h5py.File(self.folder / "result.h5", "r+") as file:
            file.attrs["model_name"] = "cost $\\nosuch{$ <b>\033[2J"
        self.assertNotIn("\033", self.execute("itsfo-plot", "result.h5").stdout)
        with Image.open(self.folder / "result.png") as picture:
            self.assertGreater(min(picture.size), 300)

    def test_an_animation_of_a_running_program(self):
        process = self.launch("rd1d", "-ts_max_time 1e9 -output_interval 1 -ts_max_steps 1000000 -progress_interval 0")
        self.wait_for(process, r"[3-9] frames written")
        process.send_signal(signal.SIGSTOP)
        self.addCleanup(process.send_signal, signal.SIGCONT)
        printed = dict(line.split(None, 1) for line in self.execute("itsfo-plot", "rd1d.h5 --animate").stdout.splitlines())
        self.assertTrue(printed["status"].startswith("running"))
        with Image.open(self.folder / "rd1d.gif") as film:
            self.assertEqual(film.n_frames, min(200, int(printed["frames"].split(",")[0])))

    def test_a_stopped_run_is_shown_where_it_stood(self):
        for dim in range(3):
            model = self.write("ramp.yaml", ramp(dim))
            process = self.launch("heat", "-model", model,
                                  "-output_overwrite -output result.h5 -ts_max_time 1e9 -ts_adapt_dt_max 1 -progress_interval 0")
            self.wait_for(process, r"progress.* t = \d\d")
            process.send_signal(signal.SIGUSR1)
            process.communicate(timeout=60)
            stood = read(self.folder / "result.h5").checkpoint.time
            self.assertIn(f"checkpoint at t = {stood:g}", self.execute("itsfo-plot", "result.h5 --info").stdout)
            shown = [self.draw(*options)[0] for options in ([], ["--checkpoint"], ["--frame", "0"])]
            values = [np.asarray(axes.images[0].get_array() if dim == 2 else axes.lines[-1].get_ydata()) for axes in shown]
            for late in values[:2]:
                np.testing.assert_allclose(late[-1] - values[2][-1], stood, rtol=1e-6)

    def test_outputs_lumped_species_and_events(self):
        result = self.solve("rd2d", "-model", self.write("cooling.yaml", COOLING), "-output_interval 0.1")
        _, slope, count, heat = self.draw()
        np.testing.assert_array_equal(slope.images[0].get_array(), result["slope"][-1])
        np.testing.assert_array_equal([count.lines[0].get_ydata(), heat.lines[0].get_ydata()], [result["count"], result["heat"]])
        np.testing.assert_array_equal([mark[0, 0] for marks in heat.collections for mark in marks.get_segments()], result["history/events/time"])

    def test_events_leave_small_units_their_scale(self):
        text = "domain: {x: [0, 1e-5]}\ngrid: 9\ntime: [0, 1]\nspecies: {u: {initial: 1e-6, reaction: -u}}\noutputs: {m: mean(u)}\n"
        self.solve("rd1d", "-model", self.write("small.yaml", text + "events: [{when: t > 0.5}]"), "-output_interval 0.25")
        _, space_time, curve = self.draw()
        self.assertLess(max(space_time.get_xlim()[1], curve.get_ylim()[1]), 2e-5)

    def export(self, *options):
        arguments = plot.parse_arguments([str(self.folder / "result.h5"), *options])
        plot.export(plot.Run(arguments.file), arguments, self.folder / "table.csv")
        with open(self.folder / "table.csv", encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
        return dict(zip(header, map(list, zip(*rows))))

    def test_tables_hold_every_digit(self):
        text = COOLING.replace("heat:", "DEC1: t, θ:")
        result = self.solve("rd2d", "-model", self.write("cooling.yaml", text), "-output_interval 0.1")
        times = list(result["time"])
        self.assertEqual(self.export(), {"time": times, "count": list(result["count"]), "'DEC1": times, "θ": list(result["θ"])})
        self.assertEqual(self.export("--species", "u", "--slice", "x=0.25,y=1"), {"time": times, "u": list(result["u"][:, 6, 6])})
        self.assertEqual(self.export("--species", "slope", "--slice", "y=1", "--time", "0.1"),
                         {"x": list(result["x"]), "slope": list(result["slope"][1, 6])})
        field = self.export("--species", "u")
        self.assertEqual([field[name][27] for name in "xyu"], [result["x"][2], result["y"][1], result["u"][-1, 1, 2]])
        self.assertEqual(self.export("--events")["event"][-1], "'=done, at last")
        self.assertEqual(self.export("--history")["step_size"], list(result["history/step_size"]))

    def test_bad_input(self):
        self.solve_ramp(2)
        for options, naming in (("ramp.yaml", "not an HDF5"), ("result.h5 --species w", "α, v"), ("result.h5 --slice z=1", "x, y")):
            with self.subTest(options):
                self.refuse("itsfo-plot", options, naming=naming)


if __name__ == "__main__":
    unittest.main()
