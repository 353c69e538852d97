"""Reaction equations, definitions with arguments, and large networks."""
import itertools
import sys
import unittest

import numpy as np
import scipy.integrate
import scipy.linalg
import scipy.special

from harness import SOURCE, ProgramTest

sys.path.append(str(SOURCE / "runs/benchmark"))
import scaffold  # noqa: E402

TIGHT = "-ts_rtol 1e-10 -ts_atol 1e-12"


def network(starts, *reactions, more=""):
    species = "".join(f"  {name}: {{initial: {start}}}\n" for name, start in starts.items())
    return f"time: [0, 1]\nspecies:\n{species}reactions:\n" + "".join(f"  - {{equation: {each}}}\n" for each in reactions) + more


class Equations(ProgramTest):
    def check(self, text, expected, *options, program="kinetics", rtol=1e-8, **keywords):
        result = self.solve(program, "-model", self.write("model.yaml", text), TIGHT, *options, **keywords)
        for name, value in expected.items():
            np.testing.assert_allclose(result[name][-1], value, rtol=rtol, err_msg=name)
        return result

    def test_mass_action(self):
        cases = [("A -> B, k: 3", 2 * np.exp(-3), 2 - 2 * np.exp(-3)),
                 ("2 A -> 3 B, k: 3", 2 / 13, 3 * 12 / 13),
                 ("A + A -> B, k: 3", 2 / 13, 12 / 13),
                 ("2A → A + B, k: 3", 2 / 7, 12 / 7),
                 ("0.5*A => B, k: 1", (np.sqrt(2) - 0.25)**2, 4 - 2 * (np.sqrt(2) - 0.25)**2),
                 ("A <-> B, k: [3, 1]", 0.5 + 1.5 * np.exp(-4), 1.5 - 1.5 * np.exp(-4)),
                 ("A ⇌ 0, k: [3, 1]", 1 / 3 + 5 / 3 * np.exp(-3), 0),
                 ("A ->, k: 2*t", 2 * np.exp(-1), 0),
                 ("-> 2 B, k: 3", 2, 6),
                 ("∅ --> B, rate: A", 2, 2),
                 ("A + M -> B + M, k: 3", 2 * np.exp(-1.5), 2 - 2 * np.exp(-1.5))]
        starts, reactions, expected = {}, [], {}
        for i, (equation, a, b) in enumerate(cases):
            starts.update({f"A{i}": 2, f"B{i}": 0})
            reactions.append(equation.replace("A", f"A{i}").replace("B", f"B{i}"))
            expected.update({f"A{i}": a, f"B{i}": b})
        self.check(network(starts, *reactions, more="parameters: {M: 0.5}\n"), expected)

    def test_a_name_may_look_like_an_exponent(self):
        self.check(network({"E1": 2, "B": 0}, "2E1 -> 2e1 B, k: 3"), {"E1": 2 / 13, "B": 20 * 12 / 13})
        self.check(network({"A": 1, "e": 0, "B": 0}, "A -> 2e+1/2 B, k: 1"), {"e": 2 - 2 / np.e, "B": (1 - 1 / np.e) / 2})

    def test_a_rate_law_adds_to_the_reaction(self):
        """Michaelis-Menten kinetics, whose solution is Lambert's function"""
        text = network({"S": 3, "P": "0, reaction: 5"}, 'S -> 2 P, rate: "2*hill(S, K)"', more="""
parameters: {K: 0.7}
definitions:
  hill(s, K): share(s, K + s)
  share(S, t): S/t
""")
        left = 0.7 * scipy.special.lambertw(3 / 0.7 * np.exp(1 / 0.7)).real
        self.check(text, {"S": left, "P": 5 + 2 * (3 - left)})

    def test_on_a_grid_in_si_units(self):
        text = """
domain: {x: [0, 1e-3], y: [0, 2e-3]}
grid: [12, 9]
time: [0, 1]
species:
  A: {initial: 1e18*(1 + x/1e-3)}
  B: {initial: 0, diffusion: 1e-6, boundary: noflux}
reactions:
  - {equation: 2 A -> B, k: 1e-18*(1 + y/1e-3)}
"""
        result = self.solve("rd2d", "-model", self.write("model.yaml", text), "-ts_rtol 1e-9", ranks=3)
        np.testing.assert_allclose(result["A"][-1], 1 / (1 / result["A"][0] + 2e-18 * (1 + result["y"][:, None] / 1e-3)), rtol=1e-7)
        np.testing.assert_allclose(*((result["A"] + 2 * result["B"]) @ result["x.weights"] @ result["y.weights"]), rtol=1e-12)


class Networks(ProgramTest):
    def check_scaffold(self, result, sites, error):
        """The sites are independent, so a state's share is the product of its sites' shares"""
        shares = []
        for site in map(scaffold.site, range(sites)):
            def rate(_, share, site=site):
                modified = site.modify * share[0] - site.restore * share[1]
                bound = site.bind * share[1] * (site.adaptor - scaffold.SCAFFOLD * share[2]) - site.release * share[2]
                return [-modified, modified - bound, bound]
            end = scipy.integrate.solve_ivp(rate, (0, result["time"][-1]), [1, 0, 0], "LSODA", rtol=1e-11, atol=1e-14).y[:, -1]
            shares.append(dict(zip("FMB", end)))
        for state in itertools.product("FMB", repeat=sites):
            expected = scaffold.SCAFFOLD * np.prod([share[letter] for share, letter in zip(shares, state)])
            np.testing.assert_allclose(result["".join(state)][-1], expected, rtol=error, err_msg=state)

    def test_a_network_of_more_than_a_thousand_species(self):
        result = self.solve("kinetics", "-model", self.write("model.yaml", scaffold.mechanism(7)), "-ts_max_time 3")
        self.check_scaffold(result, 7, 2e-5)

    def test_with_other_solvers_and_types(self):
        model = self.write("model.yaml", scaffold.mechanism(3))
        for options in ("", "-pc_type lu", "-ts_type bdf -ts_bdf_order 5", "-ts_type rosw", "-ts_type arkimex", "-ts_type gl4 -ts_dt 0.01"):
            with self.subTest(options):
                self.check_scaffold(self.solve("kinetics", "-model", model, "-ts_max_time 3 -ts_rtol 1e-8", options), 3, 1e-5)

    def test_on_a_grid(self):
        text = scaffold.mechanism(3).replace("{initial", "{diffusion: 0.1, boundary: noflux, initial") + "domain: {x: [0, 1]}\ngrid: 24\n"
        self.check_scaffold(self.solve("rd1d", "-model", self.write("model.yaml", text), "-ts_max_time 3 -ts_rtol 1e-8", ranks=2), 3, 1e-6)

    def test_sparse_linear_systems_against_the_matrix_exponential(self):
        """With rotations, whose diagonal is zero; and with algebraic species, whose equations do not contain them"""
        random, size = np.random.default_rng(5), 40
        links = np.where(random.random((size, size)) < 0.06, random.normal(0, 6, (size, size)), 0)
        matrix = links - links.T - np.diag(10**random.uniform(-2, 7, size) * (random.random(size) < 0.5))
        expected = scipy.linalg.expm(matrix) @ np.arange(size)
        for read in ("u", "w"):
            rates = [" + ".join(["0"] + [f"{row[j]!r}*{read}{j}" for j in np.flatnonzero(row)]) for row in matrix]
            text = "time: [0, 1]\nspecies:\n" + "".join(f"  u{i}: {{initial: {i}, reaction: {rate}}}\n" for i, rate in enumerate(rates))
            if read == "w":
                text += "".join(f"  w{i - 1}: {{algebraic: true, reaction: u{i % size} - w{i % size}}}\n" for i in range(1, size + 1))
            with self.subTest(read):
                result = self.solve("kinetics", "-model", self.write("model.yaml", text), "-ts_rtol 1e-8 -ts_atol 1e-8")
                np.testing.assert_allclose([result[f"u{i}"][-1] for i in range(size)], expected, atol=2e-5)


if __name__ == "__main__":
    unittest.main()
