"""The programs give the tables of Zhixin Huo's paper, as far as double precision resolves them. Grids run on two ranks."""
import unittest

import mpmath

import support
import precise
import tables
from compare import Verdict, agree, entries, published

run = support.programs(ranks=2)
AGREES, ROUND_OFF, BELOW, SLIP = {Verdict.AGREES}, {Verdict.AGREES, Verdict.ROUND_OFF}, {Verdict.BELOW}, {Verdict.SLIP}


class Tables(unittest.TestCase):
    def tearDown(self):
        self.assertEqual([command for command, result in run.results.items() if "not resolved" in result.printed], [])

    def expect(self, verdicts, rows, column=None):
        cells = entries(rows, column)
        self.assertTrue(cells)
        for cell in cells:
            self.assertIn(cell.verdict, verdicts, cell)
            if verdicts is AGREES:
                self.assertTrue(cell.confirmed, cell)

    def test_stability_function(self):
        self.expect(AGREES, tables.stability_function(run, published("stability-function")))

    def test_dahlquist_but_for_two_rounded_entries(self):
        rows = tables.dahlquist(run, published("dahlquist"))
        self.expect(AGREES, rows, "tsfo")
        self.expect(AGREES, rows[2:], "gl4")
        self.expect(SLIP, rows[:2], "gl4")
        self.assertAlmostEqual(rows[0]["gl4"].value.solver / (7 / 19)**10, 1, 12)
        self.assertAlmostEqual(rows[1]["gl4"].value.solver / (13 / 43)**10, 1, 12)

    def test_heat(self):
        self.expect(AGREES, tables.heat(run, published("heat")))

    def test_prothero_robinson_down_to_round_off(self):
        rows = tables.prothero_robinson(run, published("prothero-robinson"))
        self.expect(AGREES, rows, "gl4")
        self.expect(AGREES, rows[:1])
        self.expect(ROUND_OFF, rows[1:4])
        self.expect(BELOW, rows[4:], "tsfo")

    def test_linear_system(self):
        rows = tables.linear(run, published("linear"))
        self.expect(AGREES, rows[:4])
        self.expect(ROUND_OFF, rows[4:])

    def test_ozone(self):
        self.expect(AGREES, tables.ozone(run, published("ozone")))

    def test_manufactured_problem(self):
        rows = tables.manufactured(run, [row for row in published("manufactured") if float(row["dt"]) >= 4e-4])
        self.assertEqual(len(rows), 6)
        self.expect(AGREES, [row for row in rows if float(row["dt"]) >= 8e-4], "gl4")
        self.expect(ROUND_OFF, rows, "gl4")
        self.expect(BELOW, rows, "tsfo")

    def test_perturbation_on_the_solution_and_alone(self):
        printed = published("perturbation")
        printed = [printed[0], printed[-1]]
        rows = tables.perturbation(run, printed)
        self.expect(AGREES, rows, "gl4")
        self.expect(BELOW, rows, "tsfo")
        self.expect(AGREES, tables.perturbation(run, printed, alone=True))

    def test_heat_error_in_the_table_of_costs(self):
        self.expect(ROUND_OFF, tables.cost(run, [row for row in published("cost") if row["problem"] == "Heat high-frequency"]), "error")

    def test_robertson_error_in_the_table_of_costs(self):
        rows = tables.cost(run, [row for row in published("cost") if row["problem"] == "Robertson"])
        self.expect(AGREES, rows, "steps")
        self.expect(ROUND_OFF, rows, "error")

    def test_mpmath_confirms_the_smallest_errors(self):
        rate = tables.LAMBDA - 4 * mpmath.pi**2 * tables.KAPPA
        for row in published("manufactured")[:6]:
            for column, method in (("gl4", "gl4"), ("tsfo", "acc")):
                self.assertTrue(agree(precise.relaxation_error(method, rate, row["dt"]) / mpmath.sqrt(2), float(row[column])), row)


if __name__ == "__main__":
    unittest.main()
