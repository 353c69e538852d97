"""PETSc's own tutorials, unmodified, end with itsfo where they end with a tight run of a built-in type."""
import unittest

import numpy as np

from tutorial import PLUGIN, run

ITSFO = f"{PLUGIN} -ts_type itsfo -ts_rtol 1e-8 -ts_atol 1e-8"
AGREEMENT = 1e-6  # of the largest entry; the references are good to 1e-8

EXPLICIT = "-ts_type rk -ts_rk_type 5dp -ts_adapt_type basic -ts_rtol 1e-11 -ts_atol 1e-11"
IMPLICIT = ("-ts_type bdf -ts_bdf_order 5 -ts_adapt_type basic -ts_rtol 1e-11 -ts_atol 1e-11 -ts_dt 1e-8 -ts_max_snes_failures 1000 "
            "-ts_max_reject 100 -pc_type lu -snes_rtol 1e-12 -snes_stol 1e-12")
IMEX = "-ts_type arkimex -ts_arkimex_type 5 -ts_adapt_type basic -ts_rtol 1e-10 -ts_atol 1e-10 -pc_type lu -snes_rtol 1e-12 -snes_stol 1e-12"
ROSENBROCK = "-ts_type rosw -ts_rosw_type ra34pw2 -ts_adapt_type basic -ts_rtol 1e-10 -ts_atol 1e-10 -pc_type lu"

ADR = "advection-diffusion-reaction/"
BOUNCES = "-ts_max_time 10 -ts_trajectory_type memory"
SMALL_STEPS = "-ts_type bdf -ts_bdf_order 3 -ts_adapt_type none -ts_dt 1e-5 -pc_type lu"  # for an inconsistent start, which bdf cannot adapt past


class Tutorial(unittest.TestCase):
    def agree(self, sources, problem, reference, *variants, ranks=1, reference_ranks=1):
        """Compares a run of itsfo for each variant, a string of further options, with the reference."""
        expected = run(sources, f"{problem} {reference}", reference_ranks)
        for variant in variants or [""]:
            with self.subTest(sources=sources, problem=problem, variant=variant, ranks=ranks):
                found = run(sources, f"{problem} {ITSFO} {variant}", ranks)
                self.assertEqual((found.method, found.time), ("itsfo", expected.time))
                self.assertGreater(found.steps, 0)
                np.testing.assert_allclose(found.state, expected.state, rtol=0, atol=AGREEMENT * abs(expected.state).max())


class Jacobians(Tutorial):
    def test_exact_rhs_jacobian(self):
        self.agree("ex2.c", "-ts_max_time 1 -M 20", IMPLICIT, "", "-snes_mf_operator")
        self.agree("ex13.c", "-ts_max_time 0.02 -da_grid_x 5 -da_grid_y 5 -da_refine 2", EXPLICIT, "", "-snes_fd_color")

    def test_exact_implicit_jacobian(self):
        self.agree("ex8.c", "-problem_type orego -ts_max_time 30", IMPLICIT, "", "-snes_lag_jacobian 20 -snes_lag_jacobian_persists")
        self.agree("ex20.c", "", IMPLICIT, "", "-itsfo_C damp", "-itsfo_C stiff", "-itsfo_C order5")
        self.agree(f"{ADR}ex1.c", "", IMPLICIT)

    def test_partial_jacobian(self):
        self.agree("ex16.c", "", IMEX, "", "-snes_fd", "-ts_adapt_type none -ts_dt 1e-3")
        self.agree("ex22.c", "-ts_max_time 0.1", IMEX, "", "-snes_fd_color", "-snes_mf_operator")

    def test_partial_jacobian_of_algebraic_equations(self):
        self.agree("ex25.c", "-ts_max_time 2", f"{IMPLICIT} -snes_fd_color", "", "-snes_mf", "-ts_adapt_type none -ts_dt 0.02")
        self.agree("ex25.c", "-ts_max_time 2", f"{IMPLICIT} -snes_fd_color", ranks=2)

    def test_no_jacobian(self):
        self.agree("ex7.c", "-ts_max_time 0.005", EXPLICIT, "", "-snes_mf", "-snes_mf_operator")
        self.agree("ex51.c", "-ts_trajectory_type memory", EXPLICIT, "-ts_dt 0.02")
        self.agree(f"{ADR}ex4.c", "-ts_max_time 0.1", IMPLICIT)

    def test_constant_jacobian_and_linear_helpers(self):
        self.agree("ex3.c", "-ts_max_time 0.01", EXPLICIT, "", "-use_ifunc", "-time_dependent_rhs", "-itsfo_stage2_pc_type lu")
        self.agree("ex4.c", "-ts_max_time 0.01", EXPLICIT, "", "-pc_type gamg", ranks=3)

    def test_rediscretized_multigrid(self):
        heat = "-ts_max_time 0.02 -da_grid_x 5 -da_grid_y 5 -da_refine 2"
        self.agree("ex13.c", heat, EXPLICIT, "-pc_type mg", "-pc_type mg -snes_fd_color", "-pc_type mg -snes_mf_operator")
        self.agree("ex13.c", heat, EXPLICIT, "-pc_type mg", ranks=2)


class Problems(Tutorial):
    def test_index_one_daes(self):
        self.agree("ex17.c", "-ts_max_time 0.02", IMPLICIT, "", "-jac_type fd_coloring", "-ts_adapt_type none -ts_dt 1e-3")
        self.agree("ex19.c", "", IMPLICIT, "", "-ts_adapt_type dsp")
        self.agree("ex36.c", "-ts_max_time 0.02", IMPLICIT, "", "-snes_fd", "-pc_type jacobi")

    def test_inconsistent_algebraic_start(self):
        self.agree("ex15.c", "-ts_max_time 0.02 -boundary 1", SMALL_STEPS, "", "-snes_mf")
        self.agree("ex15.c", "-ts_max_time 0.02 -boundary 1", SMALL_STEPS, ranks=2)

    def test_finite_element_mass_matrix(self):
        mesh = "-dm_plex_simplex 0 -dm_refine 1 -temp_petscspace_degree 1"
        self.agree("ex45.c", f"{mesh} -sol_type trig_trig -ts_max_time 0.5", IMPLICIT)

    def test_events(self):
        self.agree("ex40.c", f"{BOUNCES} -rhs-form", EXPLICIT)
        self.agree("ex40.c", BOUNCES, IMEX)
        self.agree("ex41.c", f"{BOUNCES} -rhs-form", EXPLICIT, ranks=2, reference_ranks=2)

    def test_event_that_switches_the_equation(self):
        self.agree("hybrid/ex1.c", "-ts_event_tol 1e-12", ROSENBROCK)  # the types that carry derivatives miss the switch

    def test_jumps_in_the_forcing(self):
        """The light comes on and goes off at once, six times each"""
        self.agree(f"{ADR}ex2.c", "-ts_adapt_dt_max 3600", f"{ROSENBROCK} -ts_atol 1e-2", "", "-ts_rtol 1e-10 -ts_atol 1e-4")

    def test_gray_scott(self):
        sources, problem = f"{ADR}ex5.c {ADR}reaction_diffusion.c", "-ts_max_time 20 -da_grid_x 24 -da_grid_y 24"
        self.agree(sources, problem, EXPLICIT, "", "-pc_type fieldsplit")
        self.agree(sources, problem, EXPLICIT, "-pc_type mg -pc_mg_levels 2", ranks=4)


if __name__ == "__main__":
    unittest.main()
