"""What a run says of its own error, against exact solutions: the check of the resolution, -space_error and -accuracy."""
import re
import resource
import signal
import unittest

import numpy as np

from harness import ProgramTest, read

# A cold slab whose wall turns hot, in SI units
SLAB = """domain: {x: [0, 0.1]}
grid: 101
time: [0, 30]
definitions: {profile: 300 + 100*erfc(x/(2*sqrt(1e-5*t) + 1e-300))}
species:
  T: {diffusion: 1e-5, initial: 300, exact: profile, boundary: {left: {dirichlet: 400}, right: {dirichlet: profile}}}
"""

# A bump that spreads off the middle, through walls of each kind
BUMP = """domain: {x: [0, 1], y: [0, 0.8], z: [0, 0.6]}
grid: [41, 33, 27]
time: [0, 0.01]
definitions:
  w: 4*(t + 0.005)
  U: 1e-9*exp(-((x - 0.3)^2 + (y - 0.5)^2 + (z - 0.2)^2)/w)/w^1.5
species:
  u:
    diffusion: 1
    exact: U
    boundary: {left: {neumann: -0.6*U/w}, right: {dirichlet: U}, bottom: {dirichlet: U}, top: {robin: [1, 1, U - 0.6*U/w]},
               back: {dirichlet: U}, front: {dirichlet: U}}
"""

STEP = """domain: {x: [-1, 1]}
grid: 230
time: [0, 0.01]
species:
  u: {diffusion: 1, initial: x < 0.0313, exact: erfc((x - 0.0313)/(2*sqrt(t) + 1e-300))/2, boundary: noflux}
"""

KINK = """domain: {x: [-1, 1]}
grid: 200
time: [0, 0.005]
definitions: {s: x - 0.0313, w: 2*sqrt(t) + 1e-300}
species:
  u: {diffusion: 1, initial: abs(s), exact: s*erf(s/w) + w/sqrt(pi)*exp(-(s/w)^2), boundary: {neumann: 1}}
"""

CORNER = """domain: {x: [0, 1], y: [0, 1]}
grid: 33
time: [0, 1e-3]
species:
  u: {diffusion: 100, initial: 0, boundary: {left: {dirichlet: 1}, bottom: {dirichlet: 0}, right: noflux, top: noflux}}
"""

# A Nagumo front, which sticks to a coarse grid, so that coarse grids agree with each other
FRONT = """domain: {x: [0, 100]}
grid: 101
time: [0, 400]
species:
  u: {diffusion: 0.005, reaction: u*(1 - u)*(u - 0.4), exact: (1 - tanh((x - 25 - 0.01*t)/0.2))/2, boundary: noflux}
"""

# This one has the same error at the tolerances 1e-3 and 6e-5
FAST_FRONT = """domain: {x: [-1, 1]}
grid: 353
time: [0, 0.3/(0.4*k)]
parameters: {k: 164.7829417976461}
definitions: {U: (1 - tanh(k*(x + 0.1320965101567502 - 0.4*k*t)))/2}
species:
  u: {diffusion: 1, reaction: 8*k^2*u*(1 - u)*(u - 0.4), exact: U, boundary: {dirichlet: U}}
"""

# Heat enters a layer of a hundredth of the spacing
SKIN = """domain: {x: [0, 1]}
grid: 101
time: [0, 1]
definitions: {w: sqrt(4e-9*t) + 1e-300}
species:
  T:
    diffusion: 1e-9
    initial: 300
    exact: 300 + 1e6*(w/sqrt(pi)*exp(-(x/w)^2) - x*erfc(x/w))
    boundary: {left: {neumann: 1e6}, right: noflux}
"""

# Grids of 2^k cells all give this hat the same wrong mass
HAT = """domain: {x: [0, 1]}
grid: 2001
time: [0, 0.01]
definitions: {w: sqrt(4*t) + 1e-300}
species:
  u:
    diffusion: 1
    initial: abs(x - 0.3) < 0.002
    exact: (erf((x - 0.298)/w) - erf((x - 0.302)/w) + erf((x + 0.302)/w) - erf((x + 0.298)/w))/2
    boundary: noflux
"""

# All of its error lies along the short axis
STRIP = """domain: {x: [0, 100], y: [0, 1]}
grid: [401, 5]
time: [0, 0.1]
species:
  u: {diffusion: 1, exact: cos(pi*y)*exp(-pi^2*t), boundary: noflux}
"""

LOG_LAYER = """
domain: {x: [0, 1]}
grid: 33
time: [0, 5]
parameters: {c: 1e-4}
species:
  u:
    diffusion: x + c
    exact: 1 + 0.01*log(1 + x/c)/log(1 + 1/c) + sin(3*pi*x)
    reaction: (x + c)*9*pi^2*sin(3*pi*x) - 3*pi*cos(3*pi*x)
    boundary: {left: {dirichlet: 1}, right: {dirichlet: 1.01}}
"""
LORENZ = """time: [0, 60]
species:
  a: {reaction: 10*(b - a), initial: 1}
  b: {reaction: a*(28 - c) - b, initial: 1}
  c: {reaction: a*b - 8/3*c, initial: 20}
"""

LINE = "domain: {x: [0, 1]}\ngrid: 50\ntime: [0, 0.01]\nspecies:\n  u: {diffusion: 1, boundary: noflux, %s}\n"

# At the loosest tolerances the error in time of this front falls far more slowly than the tolerance
ERRATIC_FRONT = """domain: {x: [-1, 1]}
grid: 323
time: [0, 0.005961722306616077]
parameters: {q: 125.80257204661821}
definitions: {front: (1 - tanh(q*(x + 0.05286479257268181 - 0.4*q*t)))/2}
species:
  u: {diffusion: 1, reaction: 8*q^2*u*(1 - u)*(u - 0.4), exact: front, boundary: {dirichlet: front}}
"""

# An oscillation about (1, 1) that grows from a seed at the rate g. It is the same at each point of a domain.
SPIRAL = """time: [0, 130]
parameters: {seed: 1e-6, g: 0.1}
species:
  a: {reaction: g*(a - 1) + (b - 1), exact: 1 + seed*exp(g*t)*sin(t)}
  b: {reaction: g*(b - 1) - (a - 1), exact: 1 + seed*exp(g*t)*cos(t)}
"""
SPIRAL_ON_A_LINE = "domain: {x: [0, 1]}\ngrid: 30\n" + SPIRAL.replace("{reaction", "{diffusion: 1, boundary: noflux, reaction")


def relative_error(result):
    return max(result.attrs["max_error"] / [abs(result[name][-1]).max() for name in result.attrs["species"]])


class Resolution(ProgramTest):
    def test_a_coarse_front_is_named_with_its_place_and_a_fine_one_is_not(self):
        coarse = self.execute("rd1d", "-model fisher -space_order 2 -da_grid_x 41", ranks=2).stdout
        place, time = map(float, re.search(r"'u' is not resolved at x = (\S+) at t = (\S+):", coarse).groups())
        self.assertLess(abs(place - 5 / 6**0.5 * time), 8)
        for options in ("-space_order 2 -da_grid_x 401", "-da_grid_x 61"):
            self.assertNotIn("resolution", self.execute("rd1d", "-model fisher", options).stdout)

    def test_a_layer_that_no_point_shows_and_a_front_far_from_a_jump_are_named(self):
        for text, options, place in ((SKIN, "-space_order 8", 0), (FRONT.replace("0.005", "'if(x < 90, 0.005, 0.006)'"), "", 25)):
            printed = self.execute("rd1d", "-model", self.write("model.yaml", text), options).stdout
            self.assertAlmostEqual(float(re.search(r"is not resolved at x = (\S+)", printed)[1]), place, delta=2)

    def test_a_rough_start_that_smooths_and_a_layered_wall_draw_no_remark(self):
        layers = LINE.replace("diffusion: 1", "diffusion: 'if(x < 0.5, 30, 1)'").replace("noflux", "{dirichlet: x}").replace("50", "51")
        for text in (SLAB, STEP, layers % "initial: x"):
            self.assertNotIn("resolution", self.execute("rd1d", "-model", self.write("model.yaml", text)).stdout)


class Estimate(ProgramTest):
    def test_it_is_within_a_factor_of_three_of_the_error(self):
        slab, bump = self.write("slab.yaml", SLAB), self.write("bump.yaml", BUMP)
        for program, model, options in (
                ("rd1d", "fisher", "-space_order 2"), ("rd1d", "fisher", "-space_order 2 -da_grid_x 2001 -ts_type bdf -ts_bdf_order 4 -ts_rtol 1e-9"),
                ("rd1d", "fisher", "-space_order 4 -da_grid_x 101"), ("rd1d", "fisher", "-da_grid_x 101 -ts_rtol 1e-10"),
                ("rd1d", slab, "-ts_adapt_type none -ts_dt 0.1"), ("rd1d", slab, "-space_order 8 -da_grid_x 20 -ts_rtol 1e-9"),
                ("rd2d", "manufactured", "-param discrete=0,lambda=-1 -pc_type mg -pc_mg_levels 4"),
                ("rd3d", bump, ""), ("rd3d", bump, "-space_order 4 -ts_rtol 1e-7")):
            with self.subTest(model=model, options=options):
                result = self.solve(program, "-model", model, options, "-space_error")
                self.assertTrue(1 / 3 < result.attrs["space_error"][0] / result.attrs["max_error"][0] < 3, result.stdout)

    def test_the_error_of_the_steps_is_estimated_too(self):
        for options in ("-model fisher", f"-model {self.write('front.yaml', FRONT)} -space_order 16 -da_grid_x 2049"):
            result = self.solve("rd1d", options, "-space_error")
            self.assertTrue(1 / 3 < float(re.search(r"in time about (\S+)", result.stdout)[1]) / result.attrs["max_error"][0] < 3, result.stdout)

    def test_a_model_in_c_has_one(self):
        options = "-da_grid_x 40 -da_grid_y 40 -ts_max_time 0.3 -space_order 4 -space_error"
        np.testing.assert_allclose(self.solve("custom_model", options).attrs["space_error"],
                                   self.solve("rd2d", "-model brusselator", options).attrs["space_error"], rtol=0.05)

    def test_a_jump_gets_a_bound(self):
        result = self.solve("rd1d", "-model", self.write("step.yaml", STEP), "-space_order 8 -space_error")
        self.assertIn("a jump or a kink", result.stdout)
        self.assertGreater(result.attrs["space_error"][0], result.attrs["max_error"][0])

    def test_it_says_when_there_is_none(self):
        for text in (CORNER, FRONT, SKIN):
            result = self.solve("heat", "-model", self.write("model.yaml", text), "-space_error")
            self.assertIn("not resolved or is singular", result.stdout)
            self.assertEqual(result.attrs["space_error"][0], np.inf)
        noise = self.solve("rd1d", "-model", self.write("noise.yaml", LINE % "initial: random()"), "-space_error")
        self.assertIn("none, since a random() start", noise.stdout)
        self.assertTrue(np.isnan(noise.attrs["space_error"][0]))

    def test_it_leaves_the_run_as_it_is_and_can_follow_later(self):
        plain = self.solve("rd1d", "-model fisher -space_order 2 -ts_monitor", output="plain.h5")
        estimated = self.solve("rd1d", "-model fisher -space_order 2 -ts_monitor -space_error")
        np.testing.assert_array_equal(plain["u"], estimated["u"])
        self.assertEqual(plain.stdout.count(" TS dt "), estimated.stdout.count(" TS dt "))
        self.execute("rd1d", "-restart plain.h5 -space_error")
        self.assertAlmostEqual(read(self.folder / "plain.h5").attrs["space_error"][0] / plain.attrs["max_error"][0], 1, delta=0.3)

    def test_a_start_from_a_file_is_interpolated(self):
        self.solve("rd1d", "-model", self.write("first.yaml", LINE % "initial: cos(3*pi*x)"), "-ts_max_time 0", output="start.h5")
        model = self.write("second.yaml", LINE % "initial: {file: start.h5, dataset: u}, exact: exp(-9*pi^2*t)*cos(3*pi*x)")
        result = self.solve("rd1d", "-model", model, "-space_error")
        self.assertAlmostEqual(result.attrs["space_error"][0] / result.attrs["max_error"][0], 1, delta=0.1)


class Accuracy(ProgramTest):
    def test_it_is_delivered(self):
        slab, bump, step = self.write("slab.yaml", SLAB), self.write("bump.yaml", BUMP), self.write("step.yaml", STEP)
        for model, accuracy, options in (("fisher", 1e-2, ""), ("fisher", 1e-4, ""), ("fisher", 1e-8, ""), ("fisher", 1e-4, "-space_order 2"),
                                         ("fisher", 1e-4, "-ts_type bdf"), (slab, 1e-7, ""), (step, 1e-3, ""), (bump, 1e-3, ""),
                                         ("prothero-robinson", 1e-9, "-param lambda=-1")):
            with self.subTest(model=model, accuracy=accuracy, options=options):
                result = self.solve("heat", "-model", model, f"-accuracy {accuracy}", options)
                self.assertLess(relative_error(result), accuracy)
                self.assertEqual(result.stderr, "")

    def test_coarse_grids_that_agree_do_not_deceive_it(self):
        for text, accuracy, options in ((FRONT, 1e-2, ""), (FRONT, 1e-4, ""), (FRONT, 1e-6, ""), (SKIN, 1e-2, ""), (FAST_FRONT, 1e-3, ""),
                                        (HAT, 2e-2, ""), (KINK, 1e-6, ""), (STRIP, 1e-2, "-space_order 2"), (STRIP, 1e-4, "-space_order 4"),
                                        (ERRATIC_FRONT, 6.1e-3, "")):
            with self.subTest(text=text, accuracy=accuracy):
                result = self.solve("heat", "-model", self.write("model.yaml", text), f"-accuracy {accuracy}", options)
                self.assertLess(relative_error(result), accuracy)

    def test_a_layer_where_the_diffusion_nearly_vanishes_is_resolved_or_named(self):
        model = self.write("model.yaml", LOG_LAYER)
        self.assertIn("nearly vanishes at a Dirichlet wall", self.solve("rd1d", "-model", model, "-space_order 8").stderr)
        self.assertLess(relative_error(self.solve("rd1d", "-model", model, "-accuracy 1e-3")), 1e-3)

    def test_long_steps_do_not_hide_an_oscillation_that_grows(self):
        for text in (SPIRAL, SPIRAL_ON_A_LINE):
            for options in ("", "-param seed=1e-8 -ts_max_time 170"):
                with self.subTest(text=text, options=options):
                    result = self.solve("heat", "-model", self.write("model.yaml", text), "-accuracy 1e-2", options)
                    self.assertLess(max(result.attrs["max_error"]), 1e-2)

    def test_a_restart_to_a_later_end_checks_the_error_in_time(self):
        for number, text in enumerate((SPIRAL, SPIRAL_ON_A_LINE)):
            model, output = self.write("model.yaml", text), f"first{number}.h5"
            self.solve("heat", "-model", model, "-param seed=0.5,g=0 -ts_max_time 5 -accuracy 1e-4", output=output)
            self.assertIn("is reached", self.execute("heat", "-restart", output).stdout)
            self.assertIn("tolerance of the restarted run", self.execute("heat", "-restart", output, "-ts_max_time 1000", status=3).stderr)
            self.assertGreater(max(read(self.folder / output).attrs["max_error"]), 1e-4)

    def test_the_printed_options_repeat_the_run_and_the_file_keeps_them(self):
        chosen = self.solve("rd1d", "-model fisher -accuracy 1e-5 -output_interval 5", ranks=3, output="chosen.h5")
        options = re.search(r"^repeat +(.*)", chosen.stdout, re.M)[1]
        np.testing.assert_array_equal(self.solve("rd1d", "-model fisher -output_interval 5", options, ranks=3)["u"], chosen["u"])
        self.assertEqual(sorted(path.name for path in self.folder.glob("*.h5")), ["chosen.h5", "result.h5"])
        continued = self.execute("rd1d", "-model fisher -accuracy 1e-5 -restart auto -output chosen.h5")
        self.assertIn(options, continued.stdout)
        self.assertNotIn("\ntrial", continued.stdout)
        self.refuse("rd1d", "-restart chosen.h5 -accuracy 1e-7", naming="was not chosen for")

    def test_it_says_when_it_is_out_of_reach_and_keeps_the_best(self):
        def little_memory():
            resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))

        for text, accuracy, cause, limit in ((LORENZ, 1e-3, "chaos", None), (LINE % "initial: random()", 1e-3, "random()", None),
                                             (CORNER, 1e-2, "singular corner", None), (STEP, 1e-9, "memory", little_memory),
                                             (LINE % "initial: cos(pi*x), atol: 1e-2", 1e-6, "'atol'", None)):
            with self.subTest(cause=cause):
                result = self.solve("heat", "-model", self.write("model.yaml", text), f"-accuracy {accuracy}", status=3, preexec_fn=limit)
                self.assertRegex(result.stderr, "is not reached: .*" + re.escape(cause))
                self.assertEqual(result.attrs["status"], "finished")

    def test_a_signal_during_the_trials_stops_them(self):
        process = self.launch("rd2d", "-model fitzhugh-nagumo -accuracy 1e-8")
        self.wait_for(process, "^trial")
        process.send_signal(signal.SIGTERM)
        self.assertIn("during the trial runs", process.communicate(timeout=60)[0])
        self.assertEqual((process.returncode, list(self.folder.iterdir())), (75, []))

    def test_options_that_it_would_override_are_refused(self):
        for options, naming in (("-ts_rtol 1e-3", "-ts_rtol"), ("-da_refine 1", "-da_refine"), ("-ts_adapt_type none", "adaptive")):
            self.refuse("rd1d", "-accuracy 1e-4", options, naming=naming)
        for value in ("0", "2", "1e-4x"):
            self.refuse("rd1d", "-accuracy", value, naming="from 1e-12 to 0.1")
        self.refuse("rd1d", "-space_eror", naming="did you mean -space_error")
        self.refuse("kinetics", "-space_error", naming="a domain")


if __name__ == "__main__":
    unittest.main()
