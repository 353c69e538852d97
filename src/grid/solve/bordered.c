/*
  The solution is y + sum of c_k Z_k + sum of a_s |u_s|. Here y is the local solver's answer, and Z_k the fields' response to a unit change of border
  unknown k. The c and a solve the border's equations, and make the integral of each differential field's residual zero. So a Newton correction
  changes no total that the equations conserve, however rough the local solver is.

  In a stiff exchange the border's matrix is a small difference of large terms. The local solver is repeated until that matrix has settled.
*/
#include "bordered.h"
#include "grid/measure/measure.h"
#include "grid/operator/general/general.h"

/* The matrix has settled if twice the repetitions change it by no more than this part */
#define SETTLED     0.05
#define MOST_SWEEPS 32
/* That is tried again after so many set-ups, and when the modulus of the shift has changed by this factor */
#define TRIAL_INTERVAL 64
#define TRIAL_WINDOW   3
#define SMALLEST_UNIT  1e-100

/* Of the small system: a measure, or else the adjustment of a species */
typedef struct {
  PetscInt  measure, species; /* the second is -1 for a measure that is no lumped species */
  Vec       Response[2];      /* NULL if no field reads it */
  PetscReal size;             /* the largest |u| of a species to adjust */
} Unknown;

struct _n_RDBordered {
  RDSpace         space;
  PetscInt        parts;
  RDLocalSolveFn *solve;
  void           *ctx;

  RDJacobian jacobian; /* with a copy of the state */
  RDComplex  shift;
  PetscReal *capacities; /* laid out as a state; NULL if they are 1 */

  PetscInt   num_measures, size; /* the measures come first */
  Unknown   *unknowns;
  RDDense    dense;
  PetscReal *units, *given[2], *measured[2];
  RDComplex *sums, *coefficients; /* the residuals of the small system, and its solution */
  Vec        Right[2], Residual[2], Change[2];

  PetscInt  sweeps, since_trial;
  PetscReal tried_modulus;
  PetscBool has_failed;
};

static void ListUnknowns(RDBordered bordered)
{
  RDModel model = bordered->space->model;

  for (PetscInt k = 0; k < model->num_measures; k++) {
    const RDMeasure *measure = &model->measures[k];

    if (measure->kind == RD_LUMPED_VALUE) bordered->unknowns[bordered->size++] = (Unknown){k, .species = measure->species};
    else if (measure->in_fields) bordered->unknowns[bordered->size++] = (Unknown){k, .species = -1};
  }
  bordered->num_measures = bordered->size;
  for (PetscInt s = 0; s < model->num_species; s++)
    if (!model->species[s].is_lumped && !model->species[s].algebraic) bordered->unknowns[bordered->size++] = (Unknown){-1, .species = s};
}

PetscErrorCode RDBorderedCreate(RDSpace space, PetscBool is_complex, RDLocalSolveFn *solve, void *ctx, RDBordered *created)
{
  RDModel        model = space->model;
  const PetscInt most  = model->num_measures + model->num_species;
  RDBordered     b;

  PetscFunctionBegin;
  PetscCall(PetscNew(&b));
  *created = b;
  *b       = (struct _n_RDBordered){.space = space, .parts = is_complex ? 2 : 1, .solve = solve, .ctx = ctx, .sweeps = 1};
  PetscCall(PetscCalloc4(most, &b->unknowns, most, &b->units, most, &b->sums, most, &b->coefficients));
  PetscCall(PetscCalloc4(most, &b->given[0], most, &b->given[1], most, &b->measured[0], most, &b->measured[1]));
  if (RDModelHasCapacities(model)) PetscCall(PetscMalloc1((size_t)space->mesh.size * space->mesh.species, &b->capacities));
  ListUnknowns(b);
  PetscCall(RDDenseCreate(b->size, &b->dense));
  PetscCall(DMCreateGlobalVector(space->mesh.dm, &b->jacobian.U));
  for (PetscInt p = 0; p < PetscMin(b->parts, 2); p++) {
    PetscCall(VecDuplicate(b->jacobian.U, &b->Right[p]));
    PetscCall(VecDuplicate(b->jacobian.U, &b->Residual[p]));
    PetscCall(VecDuplicate(b->jacobian.U, &b->Change[p]));
    for (Unknown *unknown = b->unknowns; unknown < b->unknowns + b->num_measures; unknown++)
      if (model->measures[unknown->measure].in_fields) PetscCall(VecDuplicate(b->jacobian.U, &unknown->Response[p]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDBorderedDestroy(RDBordered *bordered)
{
  RDBordered b = *bordered;

  PetscFunctionBegin;
  if (!b) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < 2; p++) {
    PetscCall(VecDestroy(&b->Right[p]));
    PetscCall(VecDestroy(&b->Residual[p]));
    PetscCall(VecDestroy(&b->Change[p]));
    for (PetscInt k = 0; k < b->size; k++) PetscCall(VecDestroy(&b->unknowns[k].Response[p]));
  }
  PetscCall(VecDestroy(&b->jacobian.U));
  PetscCall(RDDenseDestroy(&b->dense));
  PetscCall(PetscFree(b->capacities));
  PetscCall(PetscFree4(b->unknowns, b->units, b->sums, b->coefficients));
  PetscCall(PetscFree4(b->given[0], b->given[1], b->measured[0], b->measured[1]));
  PetscCall(PetscFree(*bordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal *PartOf(RDComplex *number, PetscInt part)
{
  return part ? &number->im : &number->re;
}

static void IntegrateResidual(RDBordered b, PetscInt part, const PetscReal residual[])
{
  const RDMeasure    whole      = {.kind = RD_INTEGRAL};
  const RDQuadrature quadrature = RDQuadratureOf(b->space, &whole);
  const PetscInt     species    = b->space->mesh.species;
  PetscReal          weights[RD_STRIP_MAX];
  RDWalk             walk;

  for (RDWalkStartRows(b->space, 0, &walk); RDWalkNext(&walk);) {
    if (!RDQuadratureWeigh(b->space, &quadrature, walk.at, walk.strip.n, weights)) continue;
    for (PetscInt k = b->num_measures; k < b->size; k++) {
      PetscReal sum = 0;

      for (PetscInt i = 0, e = walk.offset * species + b->unknowns[k].species; i < walk.strip.n; i++, e += species)
        sum += weights[i] * (b->capacities ? b->capacities[e] : 1) * residual[e];
      *PartOf(&b->sums[k], part) += sum;
    }
  }
}

/* Moves the border's share of the residual into the sums, so that the local solver sees that of the fields alone */
static PetscErrorCode Reduce(RDBordered b)
{
  PetscMPIInt rank;
  PetscReal  *residual;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(b->space->mesh.comm, &rank));
  PetscCall(PetscArrayzero(b->sums, b->size));
  for (PetscInt p = 0; p < PetscMin(b->parts, 2); p++) {
    PetscCall(VecGetArray(b->Residual[p], &residual));
    IntegrateResidual(b, p, residual);
    for (PetscInt k = 0; k < b->num_measures; k++) {
      const Unknown *unknown = &b->unknowns[k];

      if (!rank)
        *PartOf(&b->sums[k], p) =
            unknown->species >= 0 ? residual[unknown->species] : b->measured[p][unknown->measure] - b->given[p][unknown->measure];
      if (unknown->species >= 0) RDSpaceFillSpecies(b->space, unknown->species, 0, residual);
    }
    PetscCall(VecRestoreArray(b->Residual[p], &residual));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, b->sums, (PetscMPIInt)(2 * b->size), MPIU_REAL, MPI_SUM, b->space->mesh.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual of X and the given measures, for a right-hand side that may be NULL. Of X only so many parts are not zero. */
static PetscErrorCode FindResidual(RDBordered b, const Vec Right[], const Vec X[2], PetscInt nonzero_parts)
{
  PetscFunctionBegin;
  for (PetscInt p = 0; p < PetscMin(b->parts, 2); p++) {
    PetscCall(PetscArrayzero(b->measured[p], b->space->model->num_measures));
    if (p < nonzero_parts)
      PetscCall(RDSpaceApplyNonlocal(b->space, b->shift.re, &b->jacobian, &(RDHeldRates){b->given[p], b->measured[p]}, X[p], b->Residual[p]));
    else PetscCall(VecZeroEntries(b->Residual[p]));
    if (b->parts == 2 && 1 - p < nonzero_parts) PetscCall(RDSpaceAddMass(b->space, p ? b->shift.im : -b->shift.im, X[1 - p], b->Residual[p]));
    PetscCall(Right ? VecAYPX(b->Residual[p], -1, Right[p]) : VecScale(b->Residual[p], -1));
  }
  PetscCall(Reduce(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves the fields of X, whose residual has been found */
static PetscErrorCode Sweep(RDBordered b, const Vec Right[], const Vec X[2])
{
  PetscFunctionBegin;
  for (PetscInt sweep = 0; sweep < b->sweeps; sweep++) {
    PetscCall(b->solve(b->ctx, b->Residual, b->Change));
    for (PetscInt p = 0; p < PetscMin(b->parts, 2); p++) {
      for (PetscInt l = 0; l < RDCountLumped(b->space->model); l++) PetscCall(VecStrideSet(b->Change[p], b->unknowns[l].species, 0));
      PetscCall(VecAXPY(X[p], 1, b->Change[p]));
    }
    PetscCall(FindResidual(b, Right, X, b->parts));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += factor |u| for one species, but for its Dirichlet points */
static PetscErrorCode Adjust(RDBordered b, const Unknown *unknown, PetscReal factor, Vec X)
{
  RDSpace          space = b->space;
  PetscReal *const strip = RDWorkRow(space, 0);
  const PetscReal *u;
  PetscReal       *x;
  RDWalk           walk;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(b->jacobian.U, &u));
  PetscCall(VecGetArray(X, &x));
  for (RDWalkStartRows(space, 0, &walk); unknown->size > 0 && RDWalkNext(&walk);) {
    RDSpaceLoadStrip(space, &walk, RD_DATA_ZERO, u, strip, NULL);
    for (PetscInt e = unknown->species; e < walk.strip.n * space->mesh.species; e += space->mesh.species)
      x[walk.offset * space->mesh.species + e] += factor * (fabs(strip[e]) / unknown->size);
  }
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(VecRestoreArrayRead(b->jacobian.U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves minus column k of the small system in the sums */
static PetscErrorCode FindColumn(RDBordered b, PetscInt k)
{
  const Unknown *unknown = &b->unknowns[k];
  const Vec     *X       = unknown->Response[0] ? unknown->Response : b->Right;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < PetscMin(b->parts, 2); p++) PetscCall(VecZeroEntries(X[p]));
  if (unknown->measure < 0) PetscCall(Adjust(b, unknown, 1, X[0]));
  else if (unknown->species >= 0) PetscCall(VecStrideSet(X[0], unknown->species, 1));
  else b->given[0][unknown->measure] = 1;
  PetscCall(FindResidual(b, NULL, X, 1));
  if (unknown->Response[0]) PetscCall(Sweep(b, NULL, X));
  if (unknown->measure >= 0) b->given[0][unknown->measure] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A species that is zero cannot be adjusted, and its equation becomes a = 0 */
static PetscBool IsIdle(RDBordered b, PetscInt k)
{
  return (PetscBool)(k >= b->num_measures && !(b->unknowns[k].size > 0));
}

static PetscErrorCode Factor(RDBordered b)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < b->size; k++) {
    PetscCall(FindColumn(b, k));
    for (PetscInt row = 0; row < b->size; row++)
      b->dense.matrix[row * b->size + k] = IsIdle(b, row) ? (RDComplex){row == k, 0} : (RDComplex){-b->sums[row].re, -b->sums[row].im};
  }
  PetscCall(RDDenseFactor(&b->dense, b->units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindCoefficients(RDBordered b)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < b->size; k++)
    if (IsIdle(b, k)) b->sums[k] = (RDComplex){0, 0};
  PetscCall(RDDenseSolve(&b->dense, b->sums, b->coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves each response once more, and solves for its new column, which should give the unit vector back */
static PetscErrorCode CheckSettled(RDBordered b, PetscBool *settled)
{
  PetscFunctionBegin;
  *settled = PETSC_TRUE;
  for (PetscInt k = 0; k < b->num_measures && *settled; k++) {
    const Unknown *unknown = &b->unknowns[k];

    if (!unknown->Response[0]) continue;
    for (PetscInt p = 0; p < PetscMin(b->parts, 2); p++) PetscCall(VecCopy(unknown->Response[p], b->Right[p]));
    b->given[0][unknown->measure] = 1;
    PetscCall(FindResidual(b, NULL, b->Right, b->parts));
    PetscCall(Sweep(b, NULL, b->Right));
    b->given[0][unknown->measure] = 0;
    PetscCall(FindCoefficients(b));
    *settled = (PetscBool)(hypot(b->coefficients[k].re + 1, b->coefficients[k].im) <= SETTLED);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that does not settle fails the solves, since their corrections may be far too small */
static PetscErrorCode ChooseSweeps(RDBordered b, PetscReal modulus)
{
  PetscBool settled = PETSC_FALSE;

  PetscFunctionBegin;
  for (b->sweeps = b->has_failed ? 1 : PetscMax(b->sweeps / 2, 1);; b->sweeps *= 2) {
    PetscCall(Factor(b));
    PetscCall(CheckSettled(b, &settled));
    if (settled || b->sweeps >= MOST_SWEEPS) break;
  }
  PetscCall(PetscInfo(b->space->mesh.dm, "At the shift %g the border %s with %" PetscInt_FMT " local solves\n", (double)modulus,
                      settled ? "has settled" : "has not settled", b->sweeps));
  b->has_failed    = PetscNot(settled);
  b->tried_modulus = modulus;
  b->since_trial   = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindUnits(RDBordered b)
{
  RDModel    model = b->space->model;
  PetscReal *u;

  PetscFunctionBegin;
  PetscCall(VecCopy(b->jacobian.U, b->Right[0]));
  PetscCall(VecGetArray(b->Right[0], &u));
  RDSpacePinAll(b->space, RD_DATA_ZERO, u);
  PetscCall(VecRestoreArray(b->Right[0], &u));
  for (PetscInt k = 0; k < b->size; k++) {
    Unknown *unknown = &b->unknowns[k];

    if (unknown->measure < 0) PetscCall(VecStrideNorm(b->Right[0], unknown->species, NORM_INFINITY, &unknown->size));
    b->units[k] =
        PetscMax(unknown->species >= 0 ? model->species[unknown->species].scale : fabs(model->measures[unknown->measure].value), SMALLEST_UNIT);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDBorderedSetUp(RDBordered b, const RDJacobian *jacobian, RDComplex shift)
{
  const PetscReal modulus = hypot(shift.re, shift.im), change = modulus / b->tried_modulus;

  PetscFunctionBegin;
  b->jacobian.t             = jacobian->t;
  b->jacobian.with_reaction = jacobian->with_reaction;
  b->shift                  = shift;
  PetscCall(VecCopy(jacobian->U, b->jacobian.U));
  if (b->capacities) PetscCall(RDGeneralCapacities(b->space, jacobian->t, jacobian->U, b->capacities));
  PetscCall(FindUnits(b));
  if (b->has_failed || ++b->since_trial >= TRIAL_INTERVAL || !(PetscMax(change, 1 / change) <= TRIAL_WINDOW)) PetscCall(ChooseSweeps(b, modulus));
  else PetscCall(Factor(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of a lumped species differs from the first by as much as its right-hand side does, over its own diagonal entry */
static PetscErrorCode SetLumped(RDBordered b, const Vec X[2])
{
  RDSpace          space    = b->space;
  const PetscReal *right[2] = {NULL, NULL};
  PetscReal       *x[2]     = {NULL, NULL};

  PetscFunctionBegin;
  for (PetscInt p = 0; p < PetscMin(b->parts, 2); p++) {
    PetscCall(VecGetArrayRead(b->Right[p], &right[p]));
    PetscCall(VecGetArray(X[p], &x[p]));
  }
  for (PetscInt l = 0; l < RDCountLumped(space->model) && x[0]; l++) {
    const PetscInt  s       = b->unknowns[l].species;
    const RDComplex inverse = space->model->species[s].algebraic ? (RDComplex){1, 0} : RDInvert(b->shift);
    RDComplex       first   = {right[0][s], x[1] ? right[1][s] : 0};

    PetscCallMPI(MPI_Bcast(&first, 2, MPIU_REAL, 0, space->mesh.comm));
    for (PetscInt e = s; e < space->mesh.size * space->mesh.species; e += space->mesh.species) {
      RDComplex value = b->coefficients[l];

      RDSubtractProduct(&value, inverse, (RDComplex){first.re - right[0][e], x[1] ? first.im - right[1][e] : 0});
      x[0][e] = value.re;
      if (x[1]) x[1][e] = value.im;
    }
  }
  for (PetscInt p = 0; p < PetscMin(b->parts, 2); p++) {
    PetscCall(VecRestoreArray(X[p], &x[p]));
    PetscCall(VecRestoreArrayRead(b->Right[p], &right[p]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDBorderedSolve(RDBordered b, const PetscReal mix[4], const Vec B[2], const Vec X[2])
{
  const PetscInt parts = PetscMin(b->parts, 2);

  PetscFunctionBegin;
  for (PetscInt p = 0; p < parts; p++) {
    PetscCall(VecCopy(B[1], b->Right[p]));
    PetscCall(VecAXPBY(b->Right[p], mix[2 * p], mix[2 * p + 1], B[0]));
    PetscCall(VecSet(X[p], 0));
    if (b->has_failed) PetscCall(VecShift(X[p], NAN));
  }
  if (b->has_failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindResidual(b, b->Right, X, 0));
  PetscCall(Sweep(b, b->Right, X));
  PetscCall(FindCoefficients(b));
  for (PetscInt k = 0; k < b->size; k++) {
    const Unknown  *unknown = &b->unknowns[k];
    const RDComplex c       = b->coefficients[k];

    for (PetscInt p = 0; p < parts && unknown->measure < 0; p++) PetscCall(Adjust(b, unknown, p ? c.im : c.re, X[p]));
    for (PetscInt p = 0; p < parts && unknown->Response[0]; p++)
      PetscCall(VecMAXPY(X[p], parts, p ? (PetscReal[]){c.im, c.re} : (PetscReal[]){c.re, -c.im}, (Vec *)unknown->Response));
  }
  PetscCall(SetLumped(b, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
