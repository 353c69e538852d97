/*
  How well the grid resolves a state. For a wave of the angle theta between neighbors, the fourth difference is 4 sin^2(theta/2) times the
  second. So the ratio of their largest values gives the angle of the sharpest feature.

  A layer at a wall may be so thin that no point shows it. The slope that the wall's condition asks for then differs from that of the first
  three points. For a wave, that miss over one spacing is theta/3 times the second difference.
*/
#include "grid/gridimpl.h"
#include "grid/operator/general/general.h"

/* The ratio is 3 at a jump, from 1 to 2 at a kink, and at most 5/8 where only the curvature jumps */
#define JUMP_RATIO 2.8
#define KINK_RATIO 0.8
/* The diffusion counts as jumping at a point whose faces differ by this part */
#define DIFFUSION_JUMP 0.02

/* The largest of each kind, for a species along an axis */
enum {
  FOURTH,
  MISS,
  SECOND,
  KINDS
};

typedef struct {
  RDSpace       space;
  const RDMesh *mesh;
  RDHalo        halo;
  PetscInt      margin;        /* of points at each wall that are not looked at */
  PetscReal (*largest)[KINDS]; /* [axis][species] */
  PetscInt (*where)[KINDS];    /* likewise: the point of the box */
} Search;

/* A NaN is passed over */
static inline void Note(Search *search, PetscInt entry, int kind, PetscReal value, const PetscInt at[3])
{
  if (!(value > search->largest[entry][kind])) return;
  search->largest[entry][kind] = value;
  search->where[entry][kind]   = RDPointNumber(search->mesh, at);
}

static void LookAtPoint(Search *search, PetscInt axis, const PetscInt at[3], const PetscReal *const u[5])
{
  const PetscInt species = search->mesh->species;

  for (PetscInt s = 0; s < species; s++) {
    const PetscReal below = u[0][s] - 2 * u[1][s] + u[2][s], middle = u[1][s] - 2 * u[2][s] + u[3][s], above = u[2][s] - 2 * u[3][s] + u[4][s];

    Note(search, axis * species + s, FOURTH, fabs(below - 2 * middle + above), at);
    Note(search, axis * species + s, SECOND, PetscMax(PetscMax(fabs(below), fabs(above)), fabs(middle)), at);
  }
}

/* By the same one-sided difference as the slope */
static PetscReal WallSpacing(const RDMesh *mesh, PetscInt side)
{
  const PetscInt   axis = side / 2, inward = side % 2 ? -1 : 1;
  const PetscReal *x = mesh->layout.coordinates[axis];

  if (!x || mesh->layout.points[axis] < 3) return mesh->layout.spacing[axis];
  x += side % 2 * (mesh->layout.points[axis] - 1);
  return inward * (4 * x[inward] - 3 * x[0] - x[2 * inward]) / 2;
}

static void LookAtWall(Search *search, PetscInt side, const PetscReal u[])
{
  const RDMesh   *mesh  = search->mesh;
  const RDWall   *wall  = &search->space->wall[side];
  const PetscInt *count = mesh->layout.count, axis = side / 2, fast = axis ? 0 : 1, slow = axis == 2 ? 1 : 2;
  const PetscReal h = WallSpacing(mesh, side);

  if (!wall->passes || wall->index < 0 || wall->index >= count[axis] || mesh->layout.points[axis] < 5 || h <= 0) return;
  for (PetscInt p = 0; p < wall->size; p++) {
    const PetscReal *row[3];
    PetscInt         at[3];

    at[fast] = p % count[fast];
    at[slow] = p / count[fast];
    for (PetscInt depth = 2; depth >= 0; depth--) {
      at[axis]   = wall->index + (side % 2 ? -depth : depth);
      row[depth] = RDHaloFind(mesh, &search->halo, 0, u, axis, at);
    }
    for (PetscInt s = 0; s < mesh->species; s++) {
      const RDWallRule *rule  = &search->space->linear.walls[s][side];
      const PetscReal   slope = (3 * row[0][s] - 4 * row[1][s] + row[2][s]) / (2 * h);
      const PetscReal   miss  = rule->a * row[0][s] + rule->b * slope - wall->data[RD_DATA_VALUE][p * mesh->species + s];

      if (rule->passes && wall->gain[p * mesh->species + s] != 0)
        Note(search, axis * mesh->species + s, MISS, fabs(miss) / (fabs(rule->a) + fabs(rule->b) / h), at);
    }
  }
}

/* Where the diffusion jumps a species has a kink, which does no harm at order 2. A NaN hides that point. */
static void HideKinks(RDSpace space, PetscReal u[])
{
  const RDMesh *mesh = &space->mesh;

  for (PetscInt s = 0; s < mesh->species && mesh->layout.order == 2 && !space->general; s++) {
    const PetscBool may_jump = RDModelDiffusionMayJump(space->model, s);

    for (PetscInt p = 0; p < mesh->size && may_jump; p++) {
      const PetscInt *count = mesh->layout.count, at[3] = {p % count[0], p / count[0] % count[1], p / count[0] / count[1]};

      for (PetscInt axis = 0; axis < PetscMin(mesh->dim, 3); axis++) {
        const PetscReal *lower = RDConductances(&space->linear, axis, at) + s, upper = lower[space->linear.faces[axis].stride[axis]];

        if (fabs(upper - *lower) > DIFFUSION_JUMP * upper) u[p * mesh->species + s] = NAN;
      }
    }
  }
}

static void LookAlong(Search *search, PetscInt axis, const PetscReal u[])
{
  const RDMesh   *mesh     = search->mesh;
  const RDLayout *box      = &mesh->layout;
  const PetscInt  edge     = box->periodic[axis] ? 0 : 2 + search->margin;
  PetscInt        first[3] = {0, 0, 0}, end[3] = {box->count[0], box->count[1], box->count[2]};

  first[axis] = PetscMax(edge - box->first[axis], 0);
  end[axis]   = PetscMin(box->points[axis] - edge - box->first[axis], end[axis]);
  for (PetscInt k = first[2]; k < end[2]; k++) {
    for (PetscInt j = first[1]; j < end[1]; j++) {
      const PetscReal *window[5];

      for (PetscInt i = first[0]; i < end[0]; i++) {
        /* Along a row each neighbor follows the last, but for the ends of the box */
        const PetscBool follows = (PetscBool)(i > first[0] && (axis || (i > 2 && i < box->count[0] - 2)));

        for (PetscInt d = 0; d < 5; d++) {
          PetscInt neighbor[3] = {i, j, k};

          neighbor[axis] += d - 2;
          window[d] = follows ? window[d] + mesh->species : RDHaloFind(mesh, &search->halo, 0, u, axis, neighbor);
        }
        LookAtPoint(search, axis, (const PetscInt[]){i, j, k}, window);
      }
    }
  }
}

/* The part of a wave's diffusion that the central differences miss */
static PetscReal RelativeError(const RDBand *second, PetscReal angle)
{
  PetscReal symbol = 0;

  for (PetscInt k = 1; k <= second->half; k++) symbol += 4 * second->inner[k - 1] * PetscSqr(PetscSinReal(k * angle / 2));
  return 1 - symbol / PetscSqr(angle);
}

static PetscReal Angle(int kind, PetscReal ratio)
{
  return kind == MISS ? PetscMin(3 * ratio, PETSC_PI) : 2 * PetscAsinReal(PetscSqrtReal(PetscMin(ratio / 4, 1)));
}

/* Of the features that count, the one with the largest angle */
static PetscErrorCode FindSharpest(const Search *search, PetscReal (*overall)[KINDS], const PetscReal significant[], RDSharpness *sharpest)
{
  const RDMesh   *mesh  = search->mesh;
  const PetscInt *count = mesh->layout.count;
  RDFault         place = {.species = -1};
  PetscInt        point = 0;
  PetscReal       own   = 0;

  PetscFunctionBegin;
  *sharpest = (RDSharpness){.species = -1};
  for (PetscInt e = 0; e < mesh->dim * mesh->species; e++) {
    for (int kind = FOURTH; kind <= MISS; kind++) {
      const PetscReal ratio = overall[e][kind] / overall[e][SECOND];

      if (!(overall[e][kind] > significant[e % mesh->species] && Angle(kind, ratio) > sharpest->angle)) continue;
      *sharpest = (RDSharpness){e % mesh->species, e / mesh->species, .angle = Angle(kind, ratio),
                                .like = kind == MISS || ratio < KINK_RATIO ? RD_SMOOTH
                                        : ratio < JUMP_RATIO               ? RD_KINKS
                                                                           : RD_JUMPS};
      point     = search->where[e][kind];
      own       = search->largest[e][kind];
    }
  }
  if (sharpest->species < 0) PetscFunctionReturn(PETSC_SUCCESS);
  place.species = sharpest->species;
  for (PetscInt axis = 0; axis < 3; point /= count[axis++]) place.x[axis] = mesh->coordinate[axis][point % count[axis]];
  PetscCall(RDShareFault(search->space, own, &place));
  PetscCall(PetscArraycpy(sharpest->x, place.x, 3));
  sharpest->error = RelativeError(&search->space->linear.differences.second, sharpest->angle);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridFindSharpest(RDGrid grid, PetscReal t, Vec U, PetscBool with_walls, const PetscReal significant[], RDSharpness *sharpest)
{
  const RDMesh  *mesh   = &grid->space->mesh;
  const PetscInt count  = mesh->dim * mesh->species;
  Search         search = {.space = grid->space, .mesh = mesh, .margin = !with_walls};
  PetscReal(*overall)[KINDS], *u;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(count, &search.largest, count, &search.where, count, &overall));
  PetscCall(RDSpaceVisit(grid->space, t, U));
  PetscCall(RDHaloSetUp(mesh, (const PetscInt[]){2, 2, 2, 2, 2, 2}, &search.halo));
  PetscCall(VecGetArray(U, &u));
  HideKinks(grid->space, u);
  if (grid->space->general && mesh->layout.order == 2) PetscCall(RDGeneralHideKinks(grid->space, t, DIFFUSION_JUMP, u));
  PetscCall(RDHaloBegin(&search.halo, 0, u));
  PetscCall(RDHaloEnd(&search.halo, 0, u));
  for (PetscInt axis = 0; axis < PetscMin(mesh->dim, 3); axis++) LookAlong(&search, axis, u);
  for (PetscInt side = 0; side < 2 * PetscMin(mesh->dim, 3) && with_walls; side++) LookAtWall(&search, side, u);
  PetscCall(VecRestoreArray(U, &u));
  PetscCall(RDHaloReset(&search.halo));
  PetscCallMPI(MPI_Allreduce(search.largest, overall, (PetscMPIInt)(KINDS * count), MPIU_REAL, MPI_MAX, mesh->comm));
  PetscCall(FindSharpest(&search, overall, significant, sharpest));
  PetscCall(PetscFree3(search.largest, search.where, overall));
  PetscFunctionReturn(PETSC_SUCCESS);
}
