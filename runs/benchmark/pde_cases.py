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
    check: Setting  # another solver on another grid, which must agree with the reference


PROBLEMS = {problem.name: problem for problem in (
    Problem("spots", own("spots"), Box(2, 0, 2.5, "periodic", "periodic"),
            (384, "-solver etdrk4 -tolerance 1e-12"), (320, "-solver rk -ts_rk_type 5dp -order 16 -tolerance 1e-12")),
    Problem("spiral", SPIRAL, Box(2, -40, 40, "noflux", "noflux"),
            (512, "-solver etdrk4 -steps 1000"), (400, "-solver rk -ts_rk_type 5dp -order 16 -tolerance 1e-9")),
    Problem("hot-spot", "-model hot-spot", Box(2, 0, 1, "noflux", "dirichlet"),
            (192, "-solver cvode -cvode_diffusion -order 12 -tolerance 1e-12"), (128, "-solver rk -ts_rk_type 5dp -order 12 -tolerance 1e-11")),
    Problem("driven", "-model driven", Box(2, 0, 1, "dirichlet", "dirichlet"),
            (256, "-solver cvode -cvode_diffusion -order 6 -tolerance 1e-10"), (160, "-solver rkc -order 6 -tolerance 1e-9")),
    Problem("oregonator", own("oregonator"), Box(2, 0, 0.6, "noflux", "noflux"),
            (256, "-solver cvode -cvode_reaction -order 16 -tolerance 1e-10"), (192, "-solver cvode -cvode_reaction -order 16 -tolerance 1e-9")),
    Problem("spots-3d", own("spots-3d"), Box(3, 0, 1.2, "periodic", "periodic"),
            (120, "-solver etdrk4 -tolerance 1e-9"), (96, "-solver rk -ts_rk_type 5dp -order 16 -tolerance 1e-9")),
    Problem("stirred", own("stirred"), Box(2, 0, 1, "periodic", "periodic"),
            (256, "-solver etdrk4 -steps 1000"), (192, "-solver rk -ts_rk_type 5dp -order 16 -tolerance 1e-10")),
)}

# By problem and target error
TUNED: Mapping[tuple[str, float], Mapping[str, Setting]] = {
}
