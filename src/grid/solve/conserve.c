/*
  Makes a rough solution of (shift M - L - df/du) x = b conservative.

  Between closed walls the integral of L x is zero. If the integral of each such species' residual is zero too, a Newton correction
  changes no quantity that the reactions conserve, however rough it is otherwise. So x_s += alpha_s |x_s|, with the alpha that
  achieve that. Unlike a constant, this leaves x small where it is small: ahead of a front anything added would grow.
  In a general model the integrals of x and b are taken with the capacities.
*/
#include "grid/gridimpl.h"
#include "grid/operator/general/general.h"

/* Whether the reactions conserve anything is judged at this many points of each rank, once in this many set-ups */
#define SAMPLES       4
#define RENEWAL       16
#define DEPENDENT_ROW 1e-6 /* what may be left of a row of df/du that is a combination of the others; differences are that rough */

/* Of the solves for the alphas, which are small themselves */
#define ACCURACY 1e-10

/* An alpha beyond this comes from rounding errors or from a singular system */
#define LARGEST_ALPHA 10
/* Where volumes differ, x can be large in cells that count for nothing, and an alpha beyond this would ruin it there */
#define LARGEST_UNEVEN_ALPHA 0.25

/* Integrals of a species: of its two right-hand sides, of the two parts of x, and of |x|; the last three also times each entry of df/du */
enum {
  OF_B0,
  OF_B1,
  OF_RE,
  OF_IM,
  OF_SIZE,
  NUM_INTEGRALS
};

struct _n_RDConserver {
  RDSpace    space;
  RDPointLU  lu;
  PetscBool *closed, active;
  PetscInt   set_ups;
  PetscReal *mass, *integrals, *mean_entries, *alpha[2];
  PetscReal *capacities; /* laid out as a state; NULL if they are 1 */
};

PetscErrorCode RDConserverCreate(RDSpace space, RDConserver *created)
{
  const PetscInt n = space->mesh.species, num_entries = space->model->num_entries;
  RDConserver    conserver;

  PetscFunctionBegin;
  PetscCall(PetscNew(&conserver));
  *created         = conserver;
  conserver->space = space;
  PetscCall(RDPointLUCreate(space->model, ACCURACY, &conserver->lu));
  PetscCall(PetscMalloc6(n, &conserver->closed, n, &conserver->mass, NUM_INTEGRALS * (n + num_entries), &conserver->integrals, num_entries,
                         &conserver->mean_entries, n, &conserver->alpha[0], n, &conserver->alpha[1]));
  for (PetscInt s = 0; s < n; s++) {
    conserver->closed[s] = (PetscBool)(!space->general || RDGeneralIsClosed(space, s));
    for (PetscInt side = 0; side < 2 * space->mesh.dim; side++)
      if (RDPins(&space->linear, s, side) || RDLeak(&space->linear, s, side) != 0) conserver->closed[s] = PETSC_FALSE;
    conserver->mass[s] = conserver->closed[s] ? space->linear.mass[s] : 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDConserverDestroy(RDConserver *conserver)
{
  RDConserver c = *conserver;

  PetscFunctionBegin;
  if (!c) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDPointLUDestroy(&c->lu));
  PetscCall(PetscFree(c->capacities));
  PetscCall(PetscFree6(c->closed, c->mass, c->integrals, c->mean_entries, c->alpha[0], c->alpha[1]));
  PetscCall(PetscFree(*conserver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

ALWAYS_INLINE PetscReal Dot(PetscInt n, const PetscReal a[], const PetscReal b[])
{
  PetscReal sum = 0;

#pragma omp simd reduction(+ : sum)
  for (PetscInt i = 0; i < n; i++) sum += a[i] * b[i];
  return sum;
}

/* Whether the rows of the closed species are linearly dependent, by Gram-Schmidt, after each column is scaled to a largest entry of 1 */
static PetscBool Dependent(RDConserver conserver, PetscInt length, PetscReal rows[])
{
  const PetscInt n = conserver->space->mesh.species;

  for (PetscInt column = 0; column < length; column++) {
    PetscReal largest = 0;

    for (PetscInt s = 0; s < n; s++) largest = PetscMax(largest, PetscAbsReal(rows[s * length + column]));
    for (PetscInt s = 0; s < n && largest > 0; s++) rows[s * length + column] /= largest;
  }
  for (PetscInt s = 0; s < n; s++) {
    PetscReal      *row    = rows + s * length;
    const PetscReal square = Dot(length, row, row);

    if (!conserver->closed[s]) continue;
    for (PetscInt t = 0; t < s; t++) {
      const PetscReal *other = rows + t * length, share = conserver->closed[t] ? Dot(length, row, other) / Dot(length, other, other) : 0;

      for (PetscInt column = 0; column < length; column++) row[column] -= share * other[column];
    }
    if (Dot(length, row, row) <= PetscSqr(DEPENDENT_ROW) * square) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/*
  A conserved combination of species makes the same combination of the rows of df/du vanish everywhere.
  To take a model for conservative that is not costs only time.
*/
PetscErrorCode RDConserverSetUp(RDConserver conserver, PetscReal t, Vec U)
{
  RDSpace           space     = conserver->space;
  RDModel           model     = space->model;
  const PetscInt    length    = SAMPLES * space->mesh.species;
  const PetscInt    center[3] = {space->mesh.layout.count[0] / 2, space->mesh.layout.count[1] / 2, space->mesh.layout.count[2] / 2};
  PetscReal *const *entries   = space->planar + 4 * space->mesh.species;
  const PetscReal  *u;
  PetscReal        *rows;
  PetscMPIInt       dependent;
  RDWalk            walk;

  PetscFunctionBegin;
  if (conserver->set_ups++ % RENEWAL) PetscFunctionReturn(PETSC_SUCCESS);
  RDWalkStartRows(space, t, &walk);
  /* Off the walls, where a species is often zero */
  while (RDWalkNext(&walk) && walk.offset + walk.strip.n <= RDPointNumber(&space->mesh, center)) continue;
  PetscCall(RDSpaceUpdateWalls(space, t));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(RDSpaceStripJacobian(space, &walk, u, entries));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(PetscCalloc1(space->mesh.species * length, &rows));
  for (PetscInt k = 0; k < model->num_entries; k++)
    for (PetscInt sample = 0; sample < SAMPLES; sample++)
      rows[model->entry_row[k] * length + model->entry_column[k] * SAMPLES + sample] = entries[k][(2 * sample + 1) * walk.strip.n / (2 * SAMPLES)];
  dependent = Dependent(conserver, length, rows);
  PetscCall(PetscFree(rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &dependent, 1, MPI_INT, MPI_MIN, space->mesh.comm));
  conserver->active = (PetscBool)dependent;
  if (!conserver->active || conserver->capacities || !RDModelHasCapacities(model)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1((size_t)space->mesh.size * space->mesh.species, &conserver->capacities));
  PetscCall(RDGeneralCapacities(space, t, U, conserver->capacities));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RDConserverIsActive(RDConserver conserver)
{
  return conserver->active;
}

/* The planar rows hold b[0], b[1] and the two parts of x, species by species */
VECTORIZED static void IntegrateStrip(RDConserver conserver, const RDWalk *walk, const PetscReal entries[])
{
  RDSpace         space   = conserver->space;
  const PetscInt  species = space->mesh.species, n = walk->strip.n;
  const PetscReal across = RDMeshWeight(&space->mesh, 1, walk->at[1]) * RDMeshWeight(&space->mesh, 2, walk->at[2]);
  PetscReal       weight[RD_STRIP_MAX];

  for (PetscInt i = 0; i < n; i++) weight[i] = across;
  for (PetscInt i = 0; i < (space->mesh.layout.volumes[0] ? (n + 1) / 2 : PetscMin(n, RD_WALL_POINTS)); i++) {
    weight[i]         = across * RDMeshWeight(&space->mesh, 0, walk->at[0] + i);
    weight[n - 1 - i] = across * RDMeshWeight(&space->mesh, 0, walk->at[0] + n - 1 - i);
  }
  for (PetscInt s = 0; s < species; s++) {
    PetscReal *sum = conserver->integrals + NUM_INTEGRALS * s, *size = space->planar[s];
    PetscReal *re = space->planar[OF_RE * species + s], *im = space->planar[OF_IM * species + s];
    PetscReal  held[RD_STRIP_MAX];

    for (PetscInt i = 0; i < n && conserver->capacities; i++)
      held[i] = conserver->closed[s] ? weight[i] * conserver->capacities[(walk->offset + i) * species + s] : weight[i];
    for (PetscInt kind = OF_B0; kind <= OF_IM; kind++) sum[kind] += Dot(n, conserver->capacities ? held : weight, space->planar[kind * species + s]);
#pragma omp simd
    for (PetscInt i = 0; i < n; i++) size[i] = fabs(re[i]) + fabs(im[i]);
    sum[OF_SIZE] += Dot(n, conserver->capacities ? held : weight, size);
  }
  for (PetscInt k = 0; entries && k < space->model->num_entries; k++) {
    const PetscInt   column = space->model->entry_column[k];
    const PetscReal *entry  = entries + RDStoredEntry(space, walk, k);
    PetscReal       *sum    = conserver->integrals + NUM_INTEGRALS * (species + k), weighted[RD_STRIP_MAX];

#pragma omp simd
    for (PetscInt i = 0; i < n; i++) weighted[i] = weight[i] * entry[i];
    for (PetscInt kind = OF_RE; kind <= OF_SIZE; kind++) sum[kind] += Dot(n, weighted, space->planar[kind % OF_SIZE * species + column]);
  }
}

static PetscErrorCode Integrate(RDConserver conserver, const PetscReal entries[], const PetscReal *const fields[4])
{
  RDSpace        space = conserver->space;
  const PetscInt count = NUM_INTEGRALS * (space->mesh.species + space->model->num_entries);
  RDWalk         walk;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(conserver->integrals, count));
  for (RDWalkStartRows(space, 0, &walk); RDWalkNext(&walk);) {
    for (PetscInt kind = OF_B0; kind <= OF_IM; kind++)
      RDDeinterleave(space->mesh.species, walk.strip.n,
                     fields[kind] ? fields[kind] + walk.offset * space->mesh.species : RDWorkRow(space, RD_WORK_ZEROS),
                     space->planar + kind * space->mesh.species);
    IntegrateStrip(conserver, &walk, entries);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, conserver->integrals, (PetscMPIInt)count, MPIU_REAL, MPI_SUM, space->mesh.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The integrals of alpha |x| solve a system like that of one point, with df/du averaged under |x| and the residuals' integrals on the right */
static PetscErrorCode FindAlphas(RDConserver conserver, RDComplex shift, const PetscReal mix[4], PetscBool *found)
{
  RDModel                 model   = conserver->space->model;
  const PetscInt          species = model->num_species;
  const PetscReal *const *volumes = conserver->space->mesh.layout.volumes;
  PetscReal *const re = conserver->alpha[0], *const im = conserver->alpha[1];

  PetscFunctionBegin;
  for (PetscInt s = 0; s < species; s++) {
    const PetscReal *sum = conserver->integrals + NUM_INTEGRALS * s, mass = conserver->mass[s];

    re[s] = conserver->closed[s] * (mix[0] * sum[OF_B0] + mix[1] * sum[OF_B1] - mass * (shift.re * sum[OF_RE] - shift.im * sum[OF_IM]));
    im[s] = conserver->closed[s] * (mix[2] * sum[OF_B0] + mix[3] * sum[OF_B1] - mass * (shift.re * sum[OF_IM] + shift.im * sum[OF_RE]));
  }
  for (PetscInt k = 0; k < model->num_entries; k++) {
    const PetscInt   row = model->entry_row[k], column = model->entry_column[k];
    const PetscReal *sum = conserver->integrals + NUM_INTEGRALS * (species + k), size = conserver->integrals[NUM_INTEGRALS * column + OF_SIZE];

    conserver->mean_entries[k] = conserver->closed[row] && size > 0 ? sum[OF_SIZE] / size : 0;
    re[row] += conserver->closed[row] * sum[OF_RE];
    im[row] += conserver->closed[row] * sum[OF_IM];
  }
  PetscCall(RDPointLUFactor(conserver->lu, shift, conserver->mass, conserver->mean_entries));
  PetscCall(RDPointLUSolve(conserver->lu, RDUnmixed, (const PetscReal *const *)conserver->alpha, conserver->alpha));
  *found = PETSC_TRUE;
  for (PetscInt s = 0; s < species; s++) {
    const PetscReal size = conserver->closed[s] ? conserver->integrals[NUM_INTEGRALS * s + OF_SIZE] : 0;

    re[s]  = size > 0 ? re[s] / size : 0;
    im[s]  = size > 0 ? im[s] / size : 0;
    *found = (PetscBool)(*found && PetscAbsReal(re[s]) + PetscAbsReal(im[s]) <=
                                       (volumes[0] || volumes[1] || volumes[2] ? LARGEST_UNEVEN_ALPHA : LARGEST_ALPHA));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORIZED static void Adjust(RDConserver conserver, PetscReal re[], PetscReal im[])
{
  RDSpace        space = conserver->space;
  const PetscInt total = space->mesh.size * space->mesh.species, length = PetscMin(total, RD_STRIP_MAX * space->mesh.species);
  PetscReal     *alpha_re = RDWorkRow(space, 0), *alpha_im = RDWorkRow(space, 1);

  for (PetscInt e = 0; e < length; e++) {
    alpha_re[e] = conserver->alpha[0][e % space->mesh.species];
    alpha_im[e] = conserver->alpha[1][e % space->mesh.species];
  }
  for (PetscInt first = 0; first < total; first += length) {
    const PetscInt n = PetscMin(length, total - first);

#pragma omp simd
    for (PetscInt e = 0; e < n; e++) {
      const PetscReal size = fabs(re[first + e]) + (im ? fabs(im[first + e]) : 0);

      re[first + e] += alpha_re[e] * size;
      if (im) im[first + e] += alpha_im[e] * size;
    }
  }
}

/* As a TSITSFOShiftSolveFn, on X as a solver left it; X[1] is NULL for a real system. `entries` are those of RDSpaceStoreJacobian(), or NULL. */
PetscErrorCode RDConserverApply(RDConserver conserver, RDComplex shift, const PetscReal entries[], const PetscReal mix[4], const Vec B[2],
                                const Vec X[2])
{
  const PetscReal *b[2];
  PetscReal       *x[2]  = {NULL, NULL};
  PetscBool        found = PETSC_FALSE;

  PetscFunctionBegin;
  if (!conserver->active) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(RD_Conserve, 0, 0, 0, 0));
  for (PetscInt i = 0; i < 2; i++) {
    PetscCall(VecGetArrayRead(B[i], &b[i]));
    if (X[i]) PetscCall(VecGetArray(X[i], &x[i]));
  }
  PetscCall(Integrate(conserver, entries, (const PetscReal *[]){b[0], b[1], x[0], x[1]}));
  PetscCall(FindAlphas(conserver, shift, mix, &found));
  if (found) Adjust(conserver, x[0], x[1]);
  for (PetscInt i = 0; i < 2; i++) {
    if (X[i]) PetscCall(VecRestoreArray(X[i], &x[i]));
    PetscCall(VecRestoreArrayRead(B[i], &b[i]));
  }
  PetscCall(PetscLogFlops(conserver->space->mesh.size *
                          (16.0 * conserver->space->mesh.species + (entries ? 7.0 * conserver->space->model->num_entries : 0))));
  PetscCall(PetscLogEventEnd(RD_Conserve, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
