"""The observed order of each term of the general equation, against manufactured solutions."""
import unittest

import numpy as np

import cases
from harness import ProgramTest
from manufactured import complete

# Differences of two orders would partly cancel, and blur the order that is observed
SETTINGS = {2: "-ts_rtol 1e-8", 4: "-ts_rtol 1e-12 -space_advection central", 6: "-ts_rtol 1e-12 -space_advection upwind5"}


def is_advected(model):
    return any("velocity" in species or "flux" in species for species in model["species"].values())


class Orders(ProgramTest):
    def observe(self, path, dim, sizes, options):
        errors = [np.max(self.solve("heat", "-model", path, options, *(f"-da_grid_{axis} {n}" for axis in "xyz"[:dim])).attrs["max_error"])
                  for n in sizes]
        return np.log2(errors[0] / errors[1])

    def check(self, models, trials):
        """Each trial is an order, two grids, and the least order to be observed. Advection has order 5 at most."""
        for name, model in models.items():
            path = self.write("model.yaml", complete(model))
            for order, sizes, least in trials:
                with self.subTest(name, order=order):
                    options = f"-space_order {order} {SETTINGS[order]}"
                    self.assertGreater(self.observe(path, len(model["domain"]), sizes, options), min(least, 4.5) if is_advected(model) else least)

    def test_on_a_line(self):
        self.check(cases.ON_A_LINE, ((2, (40, 80), 1.8), (4, (110, 220), 3.5), (6, (30, 60), 5.3)))

    def test_on_a_plane(self):
        self.check(cases.ON_A_PLANE, ((2, (25, 49), 1.8), (6, (25, 49), 5.3)))

    def test_in_a_box(self):
        self.check(cases.IN_A_BOX, ((4, (13, 25), 3.6),))

    def test_each_kind_of_advection(self):
        """The weights of WENO cost accuracy at the extrema, which the periodic solution has"""
        for name, kind, least, most in (("flux", "weno5", 4.5, 6), ("system", "weno5", 3.5, 6), ("system", "central", 5.7, 6.3),
                                        ("velocity", "central", 4.5, 6.3), ("flux", "upwind", 0.8, 1.2)):
            with self.subTest(name, kind=kind):
                path = self.write("model.yaml", complete(cases.ON_A_LINE[name]))
                order = self.observe(path, 1, (60, 120), f"-space_order 6 -ts_rtol 1e-12 -space_advection {kind}")
                self.assertTrue(least < order < most, order)

    def test_time_has_order_four(self):
        """That needs each term of the residual's time derivative, also of the weights of WENO"""
        for model in (cases.ON_A_PLANE["many keys"], cases.ON_A_LINE["system"], cases.ON_A_LINE["flux that is not convex"]):
            path = self.write("model.yaml", complete(model))
            options = "-space_order 4 -itsfo_C damp -ts_max_time 0.016 -ts_adapt_type none -ts_dt"
            ends = [self.solve("heat", "-model", path, options, 0.016 / n)["u"][-1] for n in (4, 8, 16)]
            self.assertGreater(np.log2(abs(ends[0] - ends[1]).max() / abs(ends[1] - ends[2]).max()), 3.7)


if __name__ == "__main__":
    unittest.main()
