/* Measures are taken in rounds, each with one pass and one reduction: by their depth, and last the fluxes, which may depend on all others. */
#include "measure.h"

typedef struct {
  RDSpace       space;
  PetscBool    *wanted, *reads; /* each measure; each field */
  RDQuadrature *quadratures;
  PetscReal    *sums; /* of each measure its value and its change, and then of each the volume */
} Round;

static PetscErrorCode Integrate(void *ctx, const RDStrip *strip, const PetscInt at[3], RDFieldRows rows)
{
  const Round *round = ctx;
  RDModel      model = round->space->model;
  PetscReal    weights[RD_STRIP_MAX], integrand[2][RD_STRIP_MAX];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < model->num_measures; k++) {
    if (!round->wanted[k] || !RDQuadratureWeigh(round->space, &round->quadratures[k], at, strip->n, weights)) continue;
    PetscCall(RDGroupEvaluate(&model->measures[k].integrand, strip, rows, model->num_species, (PetscReal *[]){integrand[0]},
                              (PetscReal *[]){integrand[1]}));
    for (PetscInt p = 0; p < (rows.changes ? 2 : 1); p++) {
      PetscReal sum = 0;

      /* The integrand need not be finite where it has no weight */
      for (PetscInt i = 0; i < strip->n; i++) sum += weights[i] != 0 ? weights[i] * integrand[p][i] : 0;
      round->sums[2 * k + p] += sum;
    }
    for (PetscInt i = 0; i < strip->n && model->measures[k].kind == RD_MEAN; i++) round->sums[2 * model->num_measures + k] += weights[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those of a depth, or for depth 0 the fluxes. Says whether there are any. */
static PetscBool Choose(Round *round, RDPurpose purpose, int depth)
{
  RDModel        model  = round->space->model;
  const PetscInt fields = RD_FIELD_KINDS * model->num_species;
  PetscBool      any    = PETSC_FALSE;

  for (PetscInt field = 0; field < fields; field++) round->reads[field] = PETSC_FALSE;
  for (PetscInt k = 0; k < model->num_measures; k++) {
    const RDMeasure *measure = &model->measures[k];

    round->wanted[k] =
        (PetscBool)((purpose == RD_FOR_ALL || measure->in_equations) && (depth ? measure->depth == depth : measure->kind == RD_WALL_FLUX));
    if (round->wanted[k]) any = PETSC_TRUE;
    if (!round->wanted[k] || !depth) continue;
    round->quadratures[k] = RDQuadratureOf(round->space, measure);
    for (PetscInt field = 0; field < fields; field++)
      if (measure->integrand.reads[field]) round->reads[field] = PETSC_TRUE;
  }
  return any;
}

static PetscErrorCode Take(Round *round, RDView view, int depth, const RDHeldRates *held)
{
  RDModel        model = round->space->model;
  const PetscInt count = model->num_measures;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(round->sums, 3 * count));
  if (depth) PetscCall(RDSpaceStreamFields(round->space, view, round->reads, Integrate, round));
  else PetscCall(RDSpaceSumWallFluxes(round->space, view, round->wanted, round->sums));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, round->sums, (PetscMPIInt)(3 * count), MPIU_REAL, MPI_SUM, round->space->mesh.comm));
  for (PetscInt k = 0; k < count; k++) {
    RDMeasure      *measure = &model->measures[k];
    const PetscReal divisor = measure->kind == RD_MEAN ? round->sums[2 * count + k] : 1;

    if (!round->wanted[k]) continue;
    measure->value = round->sums[2 * k] / divisor;
    measure->rate  = round->sums[2 * k + 1] / divisor;
    if (!held || !measure->in_fields) continue;
    held->measured[k] = measure->rate;
    measure->rate     = held->given[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceMeasure(RDSpace space, RDView view, RDPurpose purpose, const RDHeldRates *held)
{
  RDModel        model = space->model;
  const PetscInt count = model->num_measures;
  Round          round = {.space = space};

  PetscFunctionBegin;
  if (!count || (purpose == RD_FOR_EQUATIONS && !model->is_nonlocal)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(RD_Measure, 0, 0, 0, 0));
  PetscCall(RDSpaceMeasureLumped(space, view));
  PetscCall(PetscMalloc4(count, &round.wanted, RD_FIELD_KINDS * model->num_species, &round.reads, count, &round.quadratures, 3 * count, &round.sums));
  for (int depth = 1; Choose(&round, purpose, depth); depth++) PetscCall(Take(&round, view, depth, held));
  if (Choose(&round, purpose, 0)) PetscCall(Take(&round, view, 0, held));
  PetscCall(PetscFree4(round.wanted, round.reads, round.quadratures, round.sums));
  PetscCall(PetscLogEventEnd(RD_Measure, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceMeasureVec(RDSpace space, PetscReal t, Vec U, RDPurpose purpose)
{
  RDView view = {.t = t};

  PetscFunctionBegin;
  if (!space->model->num_measures) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(U, &view.u[0]));
  PetscCall(RDSpaceMeasure(space, view, purpose, NULL));
  PetscCall(VecRestoreArrayRead(U, &view.u[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceVisit(RDSpace space, PetscReal t, Vec U)
{
  PetscFunctionBegin;
  PetscCall(RDSpaceMeasureVec(space, t, U, RD_FOR_EQUATIONS));
  PetscCall(RDSpaceUpdateWalls(space, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceVisitWalls(RDSpace space, PetscReal t, Vec U)
{
  RDView view = {.t = t};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(U, &view.u[0]));
  PetscCall(RDSpaceMeasureLumped(space, view));
  PetscCall(VecRestoreArrayRead(U, &view.u[0]));
  PetscCall(RDSpaceUpdateWalls(space, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}
