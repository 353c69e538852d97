"""The programs find consistent algebraic values from zero, from poor guesses and from singular ones, with every solver."""
import unittest

import numpy as np
from scipy.optimize import brentq

from harness import ProgramTest

# The options and the ranks
SOLVERS = [("", 1), ("", 2), ("-pc_type lu", 1), ("-pc_type lu -pc_factor_mat_solver_type mumps", 2)]
TIGHT = "-ts_rtol 1e-8 -ts_atol 1e-10"


def model(species, end=1, grid=False):
    """From {name: the keys of that species}"""
    head = "domain: {x: [0, 1]}\ngrid: 33\n" if grid else ""
    return f"{head}time: [0, {end}]\nspecies:\n" + "".join(f"  {name}: {{{keys}}}\n" for name, keys in species.items())


def algebraic(equation, guess=0):
    return f'initial: "{guess}", reaction: "{equation}", algebraic: true'


def diode_current(voltage):
    """Through a resistance of 10 and a diode"""
    return brentq(lambda i: 10 * i + 0.026 * np.log1p(i / 1e-14) - voltage, 0, voltage, xtol=1e-15)


class WithoutAGrid(ProgramTest):
    def run_model(self, species, end=1):
        return self.solve("kinetics", "-model", self.write("model.yaml", model(species, end)), TIGHT)

    def test_a_start_from_zero(self):
        result = self.run_model({"a": 'initial: "0", reaction: "1 - a"', "b": algebraic("b - a")})
        np.testing.assert_allclose([result["a"][-1], result["b"][-1]], 1 - np.exp(-1), rtol=1e-7)

    def test_a_diode_at_any_voltage(self):
        for voltage in (2, 10, 100, 1e4):
            with self.subTest(voltage=voltage):
                result = self.run_model({"v": 'initial: "0", reaction: "(i - v/1e3)/1e-4"',
                                         "i": algebraic(f"i - 1e-14*(exp(({voltage}*cos(100*pi*t) - v - 10*i)/0.026) - 1)")}, end=1e-3)
                np.testing.assert_allclose(result["i"][0], diode_current(voltage), rtol=1e-12)

    def test_a_singular_guess_is_not_a_higher_index(self):
        for equation, end in (("q^3 - a", 3**-1.5), ("q^2 - a", 0.25)):
            with self.subTest(equation=equation):
                result = self.run_model({"a": 'initial: "1", reaction: "-q"', "q": algebraic(equation)})
                np.testing.assert_allclose(result["q"][0], 1, rtol=1e-12)
                np.testing.assert_allclose(result["a"][-1], end, rtol=1e-7)

    def test_a_higher_index_is_refused(self):
        hidden = {"q": algebraic("q - p + a - sin(t)"), "p": algebraic("q - p")}  # a = sin(t), which the reader cannot see
        two = {"a": 'initial: "0", reaction: "q"', **hidden}
        three = {"a": 'initial: "0", reaction: "b"', "b": 'initial: "1", reaction: "q"', **hidden}
        for species in (two, three):
            process = self.execute("kinetics", "-model", self.write("model.yaml", model(species)), "-output_overwrite", status=None)
            self.assertNotEqual(process.returncode, 0)
            self.assertIn("index 2 or higher", process.stderr)


class OnAGrid(ProgramTest):
    def check(self, unknowns, exact):
        """`exact` gives q from a, which diffuses from 1 + x"""
        species = {"a": 'initial: "1 + x", diffusion: 0.1, reaction: "-q/100", boundary: noflux', **unknowns}
        path = self.write("model.yaml", model(species, end=1e-3, grid=True))
        for options, ranks in SOLVERS:
            with self.subTest(unknowns=unknowns, options=options, ranks=ranks):
                result = self.solve("rd1d", "-model", path, options, TIGHT, ranks=ranks)
                np.testing.assert_allclose(result["q"][0], exact(1 + result["x"]), rtol=1e-10)
                np.testing.assert_allclose(result["q"][-1], exact(result["a"][-1]), rtol=1e-6)

    def test_poor_guesses(self):
        self.check({"q": algebraic("tanh(q) - a/2.1", -3)}, lambda a: np.arctanh(a / 2.1))
        self.check({"q": algebraic("atan(q - 100*a)")}, lambda a: 100 * a)
        self.check({"q": algebraic("exp(q) - 2*a", "600*x - 30")}, lambda a: np.log(2 * a))
        self.check({"q": algebraic("q - 1e-14*(exp((50*a - 10*q)/0.026) - 1)")}, lambda a: [diode_current(50 * value) for value in a])

    def test_singular_guesses(self):
        self.check({"q": algebraic("q^3 - a")}, np.cbrt)
        self.check({"q": algebraic("q*p - a"), "p": algebraic("p - 4*q")}, lambda a: np.sqrt(a) / 2)
        self.check({"q": algebraic("q*p - a"), "p": algebraic("q - 2")}, lambda a: 2 + 0 * a)

    def test_guesses_at_a_pole(self):
        self.check({"q": algebraic("log(q) - a")}, np.exp)
        self.check({"q": algebraic("1/q - a")}, lambda a: 1 / a)
        self.check({"q": algebraic("1/q - a", "x + 1e-30")}, lambda a: 1 / a)


if __name__ == "__main__":
    unittest.main()
