"""A failure names the species, the point and the line, with advice that fits. What is too thin for the grid draws a warning."""
import unittest

from harness import ProgramTest

PLATE = """domain: {x: [0, 1], y: [0, 2]}
grid: [5, 5]
time: [0, 9]
definitions:
  rate: %s
species:
  a: {initial: 1 + x + y, reaction: -1}
  b:
    initial: 1 + x*y
    reaction: rate
"""

ROD = """domain: {x: [-1, 1]}
grid: %d
time: [0, 1]
species:
  T:
    diffusion: 1
    reaction: %s
    initial: %s
    boundary: {left: noflux, right: {dirichlet: %s}}
"""


class Failures(ProgramTest):
    def explain(self, text, *options, ranks=1):
        stderr = self.execute("heat", "-output none -model", self.write("m.yaml", text), *options, ranks=ranks, status=2).stderr
        self.assertEqual(stderr.count("the solve failed"), 1, stderr)
        return stderr

    def test_a_nan_on_the_way(self):
        for options, ranks in (("", 1), ("", 2), ("-ts_adapt_type none -ts_dt 0.3", 1), ("-ts_type bdf", 1), ("-ts_type rk", 1)):
            with self.subTest(options, ranks=ranks):
                stderr = self.explain(PLATE % "sqrt(a - 1.25*y + 3*x)", options, ranks=ranks)
                self.assertRegex(stderr, r"m.yaml:5:9: the definition 'rate', sqrt\(a - 1.25\*y \+ 3\*x\), takes the root of -\S+ "
                                 r"in the equation of 'b' at x = 0, y = 2")
                self.assertRegex(stderr, r"failed at t = 0\.[345]")
                self.assertNotIn("-pc_type", stderr)
        self.assertRegex(self.explain(PLATE % "acos(1 - a/4)"), r"m.yaml:5:9: .*outside its domain, in the equation of 'b' at x = 0, y = 0")

    def test_a_nan_at_the_start_and_on_a_wall(self):
        self.assertIn("m.yaml:7:15: the reaction of 'T', T/x, divides 1 by 0, in the equation of 'T' at x = 0,",
                      self.explain(ROD % (11, "T/x", 1, 0)))
        self.assertRegex(self.explain(ROD % (11, 0, 1, "sqrt(0.5 - t)")), r"m.yaml:9:49: the boundary of 'T', .* takes the root of -.* at x = 1\.")

    def test_a_blow_up(self):
        stderr = self.explain(PLATE % "b^2", ranks=2)
        self.assertIn("m.yaml:10:15: 'b' blows up at x = 1, y = 2", stderr)
        self.assertNotIn("-ts_rtol", stderr)

    def test_a_pole_that_the_solution_runs_into(self):
        self.assertRegex(self.explain(PLATE % "-(1 + x)/(b - y/4)"),
                         r"m.yaml:5:9: the definition 'rate'.* reaches zero, in the equation of 'b' at x = 0, y = 2")

    def test_an_algebraic_equation_with_no_solution(self):
        stderr = self.explain(PLATE % "b^2 + x - 0.6" + "    algebraic: true")
        self.assertRegex(stderr, r"m.yaml:10:15: the equation of 'b' is furthest from being met at x = 1")
        self.assertIn("'initial'", stderr)


class ThinFeatures(ProgramTest):
    def warning(self, text):
        return self.execute("heat", "-output none -ts_max_steps 0 -model", self.write("m.yaml", text)).stderr

    def test_what_falls_between_the_points_or_on_a_single_one(self):
        for points in (100, 101):
            self.assertRegex(self.warning(ROD % (points, "100*(abs(x) < 0.005)", 0, 0)),
                             r"m.yaml:7:15: the reaction of 'T'.* too thin for the spacing")
        for reaction, start in (("(1 - T)*(x > 0.3)*(x < 0.30001)*(t > 0.7)", 0), ("1 + x + exp(-((x - 0.123)/1e-4)^2)", 0),
                                ("if(x > 0.41 and x < 0.411, 0, 1)", 0), (0, "(x < -0.5) + (abs(x - 0.707) < 1e-3)"), (0, "sech(1e5*(x + 0.33))")):
            with self.subTest(reaction=reaction, start=start):
                self.assertIn("too thin", self.warning(ROD % (100, reaction, start, 0)))
        self.assertIn("the diffusion of 'T'", self.warning((ROD % (100, 0, 0, 0)).replace("diffusion: 1", "diffusion: 1.001 - (abs(x) < 1e-3)")))
        self.assertIn("the boundary of 'b'", self.warning(PLATE % 0 + "    diffusion: 1\n    boundary: {neumann: abs(y - 0.7) < 0.01}"))
        self.assertIn("too thin", self.warning(PLATE % "(x - 0.4)^2 + (y - 1.2)^2 < 1e-5"))

    def test_what_the_grid_resolves_draws_none(self):
        for reaction, start in (("abs(x) < 0.1", "x > 0"), ("(abs(x) < dx/2)/dx", "random()"), ("sin(20*x - t)*T", "exp(-(x/0.03)^2)"),
                                ("abs(x) + sqrt(abs(x))", "tanh(1e6*x)"), ("sin(x)^2 + cos(x)^2", "max(0, 1 - 9*x^2)")):
            with self.subTest(reaction=reaction, start=start):
                self.assertEqual(self.warning(ROD % (100, reaction, start, 0)), "")
        self.assertEqual(self.warning((PLATE % "(x - 0.4)^2 + (y - 1.2)^2 < 0.02").replace("[5, 5]", "[41, 81]")), "")


if __name__ == "__main__":
    unittest.main()
