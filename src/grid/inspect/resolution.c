/*
  How well the grid resolves a state. For a wave of the angle theta between neighbors, the fourth difference is 4 sin^2(theta/2) times the
  second. So the ratio of their largest values gives the angle of the sharpest feature.
*/
#include "grid/gridimpl.h"

/* The ratio is 2 at a kink and 3 at a jump */
#define JUMP_RATIO 2.8

/* The largest differences of a species along an axis */
typedef struct {
  PetscReal second, fourth;
} Differences;

typedef struct {
  const RDMesh *mesh;
  RDHalo        halo;
  PetscInt      margin;  /* of points at each wall that are not looked at */
  Differences  *largest; /* [axis][species] */
  PetscInt     *where;   /* likewise: the point of the box with the largest fourth difference */
} Search;

static void LookAtPoint(Search *search, PetscInt axis, const PetscInt at[3], const PetscReal *const u[5])
{
  const PetscInt species = search->mesh->species;

  for (PetscInt s = 0; s < species; s++) {
    Differences    *largest = &search->largest[axis * species + s];
    const PetscReal below = u[0][s] - 2 * u[1][s] + u[2][s], middle = u[1][s] - 2 * u[2][s] + u[3][s], above = u[2][s] - 2 * u[3][s] + u[4][s];
    const PetscReal fourth = fabs(below - 2 * middle + above), second = PetscMax(PetscMax(fabs(below), fabs(above)), fabs(middle));

    if (second > largest->second) largest->second = second;
    if (!(fourth > largest->fourth)) continue;
    largest->fourth                   = fourth;
    search->where[axis * species + s] = RDPointNumber(search->mesh, at);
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

/* Of the features that count, the one with the largest angle */
static PetscErrorCode FindSharpest(RDSpace space, const Search *search, const Differences overall[], const PetscReal significant[],
                                   RDSharpness *sharpest)
{
  const RDMesh   *mesh  = &space->mesh;
  const PetscInt *count = mesh->layout.count;
  RDFault         place = {.species = -1};
  PetscReal       ratio = 0;
  PetscInt        worst = -1;

  PetscFunctionBegin;
  for (PetscInt e = 0; e < mesh->dim * mesh->species; e++) {
    if (!(overall[e].fourth > significant[e % mesh->species] && overall[e].fourth > ratio * overall[e].second)) continue;
    ratio = overall[e].fourth / overall[e].second;
    worst = e;
  }
  *sharpest = (RDSharpness){.species = -1};
  if (worst < 0) PetscFunctionReturn(PETSC_SUCCESS);
  place.species = worst % mesh->species;
  for (PetscInt axis = 0, rest = search->where[worst]; axis < 3; rest /= count[axis++]) place.x[axis] = mesh->coordinate[axis][rest % count[axis]];
  PetscCall(RDShareFault(space, search->largest[worst].fourth, &place));
  *sharpest       = (RDSharpness){.species = place.species,
                                  .axis    = worst / mesh->species,
                                  .x       = {place.x[0], place.x[1], place.x[2]},
                                  .angle   = 2 * PetscAsinReal(PetscSqrtReal(PetscMin(ratio / 4, 1))),
                                  .jumps   = (PetscBool)(ratio > JUMP_RATIO)};
  sharpest->error = RelativeError(&space->linear.differences.second, sharpest->angle);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridFindSharpest(RDGrid grid, Vec U, PetscBool with_walls, const PetscReal significant[], RDSharpness *sharpest)
{
  const RDMesh    *mesh   = &grid->space->mesh;
  const PetscInt   count  = mesh->dim * mesh->species;
  Search           search = {.mesh = mesh, .margin = !with_walls};
  Differences     *overall;
  const PetscReal *u;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(count, &search.largest, count, &search.where, count, &overall));
  PetscCall(RDHaloSetUp(mesh, (const PetscInt[]){2, 2, 2, 2, 2, 2}, &search.halo));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(RDHaloBegin(&search.halo, 0, u));
  PetscCall(RDHaloEnd(&search.halo, 0, u));
  for (PetscInt axis = 0; axis < PetscMin(mesh->dim, 3); axis++) LookAlong(&search, axis, u);
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(RDHaloReset(&search.halo));
  PetscCallMPI(MPI_Allreduce(search.largest, overall, (PetscMPIInt)(2 * count), MPIU_REAL, MPI_MAX, mesh->comm));
  PetscCall(FindSharpest(grid->space, &search, overall, significant, sharpest));
  PetscCall(PetscFree3(search.largest, search.where, overall));
  PetscFunctionReturn(PETSC_SUCCESS);
}
