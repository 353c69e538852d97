"""The problems of the race to an error against the PDE, and the fastest settings that pde_search.py found for each solver."""
import dataclasses
from collections.abc import Mapping

from pde_error import Box
from space import SPIRAL, own

Setting = tuple[int, str]  # the points along each axis, and the other options

ITSFO = ("itsfo", "itsfo, best")  # with its default method; with any -itsfo_C
PEERS = ("ETDRK4", "RK", "RKC", "CVODE")


@dataclasses.dataclass(frozen=True)
class Problem:
    name: str  # as pde_peer knows it
    options: str  # for itsfo's programs
    box: Box
    reference: Setting  # of pde_peer
    check: Setting  # a coarser run, by another solver where that is affordable, which must agree with the reference


PROBLEMS = {problem.name: problem for problem in (
    Problem("spots", own("spots"), Box(2, 0, 2.5, "periodic", "periodic"),
            (384, "-solver etdrk4 -tolerance 1e-12"), (320, "-solver rk -ts_rk_type 5dp -order 16 -tolerance 1e-12")),
    Problem("spiral", SPIRAL, Box(2, -40, 40, "noflux", "noflux"),
            (400, "-solver etdrk4 -steps 2000"), (360, "-solver rk -ts_rk_type 5dp -order 16 -tolerance 1e-9")),
    Problem("hot-spot", "-model hot-spot", Box(2, 0, 1, "noflux", "dirichlet"),
            (192, "-solver cvode -cvode_diffusion -order 12 -tolerance 1e-12"), (128, "-solver rk -ts_rk_type 5dp -order 12 -tolerance 1e-11")),
    Problem("driven", "-model driven", Box(2, 0, 1, "dirichlet", "dirichlet"),
            (256, "-solver cvode -cvode_diffusion -order 6 -tolerance 1e-10"), (160, "-solver rkc -order 6 -tolerance 1e-9")),
    Problem("oregonator", own("oregonator"), Box(2, 0, 0.6, "noflux", "noflux"),
            (256, "-solver cvode -cvode_reaction -order 16 -tolerance 1e-10"), (192, "-solver cvode -cvode_reaction -order 16 -tolerance 1e-9")),
    Problem("spots-3d", own("spots-3d"), Box(3, 0, 1.2, "periodic", "periodic"),
            (96, "-solver etdrk4 -steps 200"), (88, "-solver etdrk4 -steps 170")),
    Problem("stirred", own("stirred"), Box(2, 0, 1, "periodic", "periodic"),
            (256, "-solver etdrk4 -steps 1000"), (192, "-solver rk -ts_rk_type 5dp -order 16 -tolerance 1e-10")),
)}


def itsfo(points: int, order: int, rtol: float, atol_share: float, more: str = "") -> Setting:
    return points, f"-space_order {order} -ts_rtol {rtol} -atol_share {atol_share} {more}".strip()


ORDER5 = "-itsfo_C order5"

# By problem and target error. Left out are a best itsfo where that is the default, and the peers that a stiff reaction holds to tiny steps.
TUNED: Mapping[tuple[str, float], Mapping[str, Setting]] = {
    ("spots", 1e-4): {
        "itsfo": itsfo(152, 16, 5.5e-7, 5.5e-7),
        "itsfo, best": itsfo(152, 16, 1.5e-4, 1e-8, ORDER5),
        "ETDRK4": (128, "-solver etdrk4 -tolerance 1.6e-7"),
        "RK": (152, "-solver rk -ts_rk_type 3bs -order 16 -tolerance 1.1e-5"),
        "RKC": (152, "-solver rkc -order 16 -tolerance 3e-7"),
        "CVODE": (152, "-solver cvode -order 16 -tolerance 4.7e-7")},
    ("spots", 1e-6): {
        "itsfo": itsfo(232, 16, 2.2e-9, 2.2e-9),
        "itsfo, best": itsfo(232, 16, 8e-8, 4e-8, ORDER5),
        "ETDRK4": (192, "-solver etdrk4 -tolerance 2e-9"),
        "RK": (232, "-solver rk -ts_rk_type 3bs -order 16 -tolerance 1e-8"),
        "RKC": (240, "-solver rkc -order 16 -tolerance 2.5e-10"),
        "CVODE": (240, "-solver cvode -order 16 -tolerance 5e-10")},
    ("spiral", 1e-4): {
        "itsfo": itsfo(209, 16, 3e-6, 3e-6),
        "ETDRK4": (192, "-solver etdrk4 -steps 540"),
        "RK": (216, "-solver rk -ts_rk_type 3bs -order 16 -tolerance 2e-5"),
        "RKC": (224, "-solver rkc -order 16 -tolerance 2e-8"),
        "CVODE": (216, "-solver cvode -order 16 -tolerance 1e-7")},
    ("hot-spot", 1e-4): {
        "itsfo": itsfo(49, 16, 1.8e-8, 1.8e-8),
        "itsfo, best": itsfo(49, 16, 1e-7, 5e-8, ORDER5),
        "ETDRK4": (48, "-solver etdrk4 -order 16 -tolerance 1.4e-6"),
        "RK": (48, "-solver rk -ts_rk_type 3bs -order 12 -wall_degree 4 -tolerance 2e-5"),
        "RKC": (48, "-solver rkc -order 12 -wall_degree 4 -tolerance 2.9e-10"),
        "CVODE": (48, "-solver cvode -cvode_reaction -cvode_diffusion -order 16 -tolerance 6.4e-9")},
    ("driven", 1e-4): {
        "itsfo": itsfo(24, 8, 1e-3, 1e-3),
        "ETDRK4": (28, "-solver etdrk4 -order 4 -wall_degree 5 -steps 55"),
        "RK": (20, "-solver rk -ts_rk_type 3bs -order 4 -wall_degree 6 -tolerance 1.1e-4"),
        "RKC": (20, "-solver rkc -order 6 -wall_degree 6 -tolerance 1.3e-4"),
        "CVODE": (28, "-solver cvode -cvode_diffusion -order 4 -wall_degree 5 -tolerance 5.7e-5")},
    ("oregonator", 1e-4): {
        "itsfo": itsfo(109, 16, 2e-6, 2e-6),
        "itsfo, best": itsfo(109, 16, 5e-6, 5e-6, ORDER5),
        "RKC": (104, "-solver rkc -order 16 -tolerance 1e-6"),
        "CVODE": (104, "-solver cvode -cvode_reaction -cvode_linear_tolerance 0.015 -order 16 -tolerance 3e-6")},
    ("spots-3d", 1e-4): {
        "itsfo": itsfo(80, 16, 2e-7, 2e-7),
        "itsfo, best": itsfo(80, 16, 3e-6, 3e-6, ORDER5),
        "ETDRK4": (72, "-solver etdrk4 -steps 56"),
        "RK": (80, "-solver rk -ts_rk_type 3bs -order 16 -tolerance 1e-6"),
        "RKC": (80, "-solver rkc -order 16 -tolerance 1.5e-7"),
        "CVODE": (80, "-solver cvode -order 16 -tolerance 5e-8")},
    ("stirred", 1e-4): {
        "itsfo": itsfo(84, 6, 8e-6, 8e-6, "-space_advection central"),
        "ETDRK4": (44, "-solver etdrk4 -steps 70"),
        "RK": (64, "-solver rk -ts_rk_type 4 -order 10 -steps 77"),
        "RKC": (64, "-solver rkc -order 12 -tolerance 9.4e-8"),
        "CVODE": (64, "-solver cvode -order 12 -tolerance 1.7e-6")},
}
