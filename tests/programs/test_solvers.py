"""The programs give the right answer, whatever the ranks, the solver and the method."""
import unittest

import numpy as np
from scipy.integrate import solve_ivp

from harness import ProgramTest

SMALL = "-model brusselator -da_grid_x 18 -da_grid_y 16 -ts_max_time 0.2"
FIXED = "-ts_adapt_type none -ts_dt 0.02"


def brusselator(nx, ny, end):
    """The discrete equations, integrated by SciPy"""
    x, y = np.meshgrid(np.arange(nx) / nx, np.arange(ny) / ny)

    def diffusion(w):
        return 0.02 * sum((np.roll(w, 1, axis) - 2 * w + np.roll(w, -1, axis)) * n**2 for axis, n in enumerate((ny, nx)))

    def rate(t, state):
        u, v = state.reshape(2, ny, nx)
        return np.ravel([diffusion(u) + 1 + u * u * v - 4.4 * u, diffusion(v) + 3.4 * u - u * u * v])

    start = np.ravel([22 * y * (1 - y)**1.5, 27 * x * (1 - x)**1.5])
    return solve_ivp(rate, (0, end), start, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1].reshape(2, ny, nx)


def final(result):
    return np.array([result[name][-1] for name in result.attrs["species"]])


class DefaultRuns(ProgramTest):
    def test_the_main_job_prints_its_error_and_writes_its_fields(self):
        result = self.solve("rd2d", "-ts_type itsfo -itsfo_C damp", ranks=8)
        exact = np.sin(1) * np.outer(np.sin(2 * np.pi * result["y"]), np.sin(2 * np.pi * result["x"]))
        error = np.abs(result["u"][-1] - exact).max()
        self.assertEqual(list(result["time"]), [0, 1])
        self.assertLess(error, 1e-6)
        self.assertAlmostEqual(result.attrs["max_error"][0], error, delta=1e-14)
        printed = next(line.split() for line in result.stdout.splitlines() if line.startswith("error"))
        self.assertAlmostEqual(float(printed[2]) / result.attrs["max_error"][0], 1, delta=1e-6)
        self.assertEqual(result.attrs["ranks"], 8)

    def test_each_program_solves_its_default_model(self):
        for program, shape in (("heat", (2, 1024)), ("rd1d", (2, 257)), ("rd3d", (2, 33, 33, 33))):
            with self.subTest(program):
                result = self.solve(program)
                self.assertEqual(result["u"].shape, shape)
                self.assertLess(result.attrs["max_error"][0], 2e-6)

    def test_kinetics_gives_robertsons_published_values_on_any_ranks(self):
        published = [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050]  # the Test Set for IVP Solvers, ROBER
        serial, parallel = final(self.solve("kinetics")), final(self.solve("kinetics", ranks=2))
        np.testing.assert_allclose(serial, published, rtol=1e-4)
        np.testing.assert_array_equal(parallel, serial)

    def test_driven_has_order_four(self):
        def run(steps):
            return self.solve("rd2d", f"-model driven -da_grid_x 17 -da_grid_y 17 -ts_max_time 1 -ts_adapt_type none -ts_dt {1 / steps}")["u"][-1]

        reference = run(512)
        errors = np.array([np.abs(run(steps) - reference).max() for steps in (32, 64, 128)])
        orders = np.log2(errors[:-1] / errors[1:])
        self.assertTrue(np.all((orders > 3.7) & (orders < 5)), orders)


class Agreement(ProgramTest):
    exact = brusselator(18, 16, 0.2)

    def test_ranks_agree(self):
        serial = final(self.solve("rd2d", SMALL, FIXED))
        np.testing.assert_allclose(serial, self.exact, atol=2e-5)
        for ranks in (2, 3, 8):
            with self.subTest(ranks):
                np.testing.assert_allclose(final(self.solve("rd2d", SMALL, FIXED, ranks=ranks)), serial, rtol=0, atol=1e-9)

    def test_ranks_agree_on_uneven_boxes_in_3d(self):
        options = "-da_grid_x 11 -da_grid_y 7 -da_grid_z 9 -param delta=1,m=3,lambda=-1 -ts_max_time 0.1", FIXED
        np.testing.assert_allclose(self.solve("rd3d", *options, ranks=6)["u"], self.solve("rd3d", *options)["u"], rtol=0, atol=1e-10)

    def test_assembled_solvers_agree_with_the_tuned_path(self):
        tuned = self.solve("rd2d", SMALL, FIXED)
        for solver, ranks in (("lu", 1), ("lu", 2), ("ilu", 1), ("bjacobi", 2), ("mg -pc_mg_levels 2", 2), ("gamg", 1), ("hypre", 2)):
            with self.subTest(solver=solver, ranks=ranks):
                arguments = "rd2d", SMALL, FIXED, "-ts_view -pc_type", solver
                lacking = {("hypre", 2): "Unable to find", ("lu", 2): "Could not locate a solver"}.get((solver, ranks))
                if lacking and lacking in self.execute(*arguments, "-output none -ts_max_steps 1", ranks=ranks, status=None).stderr:
                    self.skipTest("this PETSc was built without that solver")
                result = self.solve(*arguments, ranks=ranks)
                self.assertIn("type: " + solver.split()[0], result.stdout)
                self.assertNotEqual(result.attrs["linear_solver"], tuned.attrs["linear_solver"])
                np.testing.assert_allclose(final(result), final(tuned), rtol=0, atol=1e-9)

    def test_every_method_meets_its_tolerance_through_frames(self):
        for method in ("itsfo", "bdf -ts_bdf_order 4", "arkimex", "rosw", "gl4 -ts_dt 0.005"):
            with self.subTest(method):
                result = self.solve("rd2d", SMALL, "-output_interval 0.05 -ts_rtol 1e-7 -ts_atol 1e-7 -ts_type", method, ranks=2)
                self.assertTrue(result.attrs["method"].startswith(method.split()[0]))
                np.testing.assert_array_equal(result["time"], np.arange(5) * 0.05)
                np.testing.assert_allclose(final(result), self.exact, rtol=0, atol=3e-5)

    def test_a_stage_takes_its_own_options(self):
        def iterations(*options):
            result = self.solve("rd2d", SMALL, FIXED, "-pc_type jacobi -ksp_rtol 1e-2", *options)
            np.testing.assert_allclose(final(result), self.exact, atol=2e-5)
            return result.attrs["linear_iterations"]

        one_direct = [iterations(f"-itsfo_stage{stage}_pc_type lu") for stage in (1, 2)]
        self.assertLess(max(one_direct), iterations())
        self.assertGreater(min(one_direct), iterations("-itsfo_stage1_pc_type lu -itsfo_stage2_pc_type lu"))

    def test_every_snes_type_meets_the_tolerance_on_the_cycle(self):
        for kind in ("newtonls", "newtontr", "ngmres", "anderson", "qn", "nrichardson"):
            with self.subTest(kind):
                result = self.solve("rd2d", SMALL, "-ts_rtol 1e-7 -ts_atol 1e-7 -ts_view -itsfo_stage2_snes_type", kind, ranks=2)
                self.assertIn("type: " + kind, result.stdout)
                self.assertEqual((result.attrs["linear_solver"], result.stderr), ("matrix-free complex multigrid", ""))
                np.testing.assert_allclose(final(result), self.exact, rtol=0, atol=3e-6)

    def test_looking_shows_the_cycle_and_changes_nothing(self):
        usual = self.solve("rd2d", SMALL, ranks=2)
        for option, words in (("-ksp_view", "18 x 16 x 1"), ("-ksp_converged_reason", "converged"), ("-snes_monitor", "SNES Function norm"),
                              ("-itsfo_stage1_ksp_view", "matrix-free complex multigrid"), ("-ksp_view_mat", "row 575:"),
                              ("-ksp_view_pre", "KSP Object"), ("-ksp_monitor", "KSP Residual norm")):
            with self.subTest(option):
                result = self.solve("rd2d", SMALL, option, ranks=2)
                self.assertIn(words, result.stdout)
                self.assertEqual(result.stderr, "")
                for name in ("linear_solver", "steps", "nonlinear_iterations", "linear_iterations"):
                    self.assertEqual(result.attrs[name], usual.attrs[name])
                np.testing.assert_allclose(final(result), final(usual), rtol=0, atol=1e-12)
        before, after = np.reshape([float(line.split()[-1]) for line in result.stdout.splitlines() if words in line], (-1, 2)).T
        self.assertEqual(len(before), usual.attrs["linear_iterations"])
        self.assertLess(np.median(after / before), 0.1)  # a cycle's factor, from docs/grid.md

    def test_an_ignored_option_draws_one_warning_on_all_ranks(self):
        for option in ("-snes_linesearch_monitor", "-snes_lag_preconditioner 3", "-snes_type ncg", "-snes_lag_jacobian -2"):
            with self.subTest(option):
                result = self.solve("rd2d", SMALL, option, ranks=2)
                self.assertEqual(len(result.stderr.splitlines()), 1, result.stderr)
                self.assertIn("itsfo ignores", result.stderr)

    def test_other_methods_get_a_consistent_start_from_their_own_solvers(self):
        model = self.write("elliptic.yaml", "domain: {x: [0, 1], y: [0, 1]}\ngrid: [33, 33]\ntime: [0, 0.2]\nbreakpoints: [0.1]\n"
                                            "definitions: {V: (1 + (t > 0.1))*(1 + x^2)}\nspecies:\n"
                                            "  u: {initial: 0, reaction: v, boundary: noflux}\n"
                                            "  v: {initial: 9, algebraic: true, diffusion: 1, reaction: V^3 - v^3 - 2 - 2*(t > 0.1),\n"
                                            "      boundary: {dirichlet: V}}\n")
        for options in ("bdf", "rosw", "bdf -pc_type mg", "beuler -ts_dt 0.05 -pc_type bjacobi"):
            with self.subTest(options):
                result = self.solve("rd2d", "-model", model, "-ts_type", options, ranks=2)
                profile = np.broadcast_to(1 + result["x"]**2, (33, 33))
                np.testing.assert_allclose(result["v"], [profile, 2 * profile], rtol=1e-6)
                np.testing.assert_allclose(result["u"][-1], 0.3 * profile, rtol=1e-5)

    def test_nothing_leaks(self):
        for program, options, ranks in (("rd2d", SMALL + " -output_times 0.1 -output_compression 1", 2),
                                        ("rd2d", "-restart rd2d.h5 -ts_max_time 0.3 -pc_type lu", 1),
                                        ("rd2d", SMALL + " -snes_type ngmres -ksp_monitor", 2),
                                        ("rd2d", SMALL + " -ts_type bdf", 1), ("kinetics", "-output_times log:1:1e6:7", 2)):
            with self.subTest(program=program, options=options):
                process = self.execute(program, options, "-malloc_debug -malloc_dump", ranks=ranks)
                self.assertNotRegex(process.stdout + process.stderr, r"\[ *\d+\] *\d+ bytes")


if __name__ == "__main__":
    unittest.main()
