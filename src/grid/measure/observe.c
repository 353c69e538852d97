#include "grid/observe.h"
#include "grid/gridimpl.h"
#include "grid/operator/general/general.h"
#include "model/program.h"

/* Of Newton's method for a jump, which takes one where the Dirichlet data are linear in the lumped species */
#define MAX_JUMP_ITERATIONS 30

/* For expressions that are one number. The rows are those of the lumped species or, with no grid, of all. */
static PetscErrorCode RunAtPoint(RDSpace space, RDProgram *program, PetscReal t, Vec U, const PetscReal moved[], PetscReal numbers[])
{
  RDModel          model   = space->model;
  const PetscInt   species = model->num_species;
  const PetscReal *u, **inputs;
  PetscReal      **outputs;
  RDWalk           walk;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(2 * species, &inputs, program->num_values, &outputs));
  PetscCall(VecGetArrayRead(U, &u));
  for (PetscInt s = 0; s < species; s++) inputs[s] = &u[s];
  for (PetscInt l = 0; l < RDCountLumped(model); l++) {
    inputs[model->measures[l].species]           = &model->measures[l].value;
    inputs[species + model->measures[l].species] = moved ? &moved[l] : NULL;
  }
  for (int k = 0; k < program->num_values; k++) outputs[k] = &numbers[k];
  RDWalkStartRows(space, t, &walk);
  walk.strip.n = 1;
  PetscCall(RDProgramRun(program, &walk.strip, inputs, inputs + species, outputs, NULL));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(PetscFree2(inputs, outputs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridEvaluateOutputs(RDGrid grid, PetscReal t, Vec U, PetscReal numbers[])
{
  RDModel model = grid->space->model;

  PetscFunctionBegin;
  if (model->num_outputs) PetscCall(RDSpaceMeasureVec(grid->space, t, U, RD_FOR_ALL));
  for (PetscInt k = 0; k < model->num_outputs; k++)
    if (!model->outputs[k].is_field) PetscCall(RunAtPoint(grid->space, model->outputs[k].expression.values, t, U, NULL, &numbers[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridEvaluateConditions(RDGrid grid, PetscReal t, Vec U, PetscReal numbers[])
{
  PetscFunctionBegin;
  PetscCall(RDSpaceMeasureVec(grid->space, t, U, RD_FOR_ALL));
  PetscCall(RunAtPoint(grid->space, grid->space->model->conditions, t, U, NULL, numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Expression k goes to species targets[k] of `out` */
typedef struct {
  RDSpace         space;
  const RDGroup  *group;
  const PetscInt *targets;
  PetscReal      *out;
} Assignment;

static PetscErrorCode AssignStrip(void *ctx, const RDStrip *strip, const PetscInt at[3], RDFieldRows rows)
{
  const Assignment *assignment = ctx;
  const RDMesh     *mesh       = &assignment->space->mesh;
  PetscReal *const *results    = assignment->space->planar + 2 * mesh->species;
  PetscReal        *out        = assignment->out + RDPointNumber(mesh, at) * mesh->species;

  PetscFunctionBegin;
  PetscCall(RDGroupEvaluate(assignment->group, strip, rows, mesh->species, results, results));
  for (PetscInt k = 0; k < assignment->group->count; k++)
    for (PetscInt i = 0; i < strip->n; i++) out[i * mesh->species + assignment->targets[k]] = results[k][i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridEvaluateField(RDGrid grid, PetscReal t, Vec U, PetscInt output, Vec Field)
{
  Assignment assignment = {grid->space, &grid->space->model->outputs[output].expression, (PetscInt[]){0}, NULL};
  RDView     view       = {.t = t};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(U, &view.u[0]));
  PetscCall(VecGetArray(Field, &assignment.out));
  PetscCall(RDSpaceStreamFields(grid->space, view, assignment.group->reads, AssignStrip, &assignment));
  PetscCall(VecRestoreArray(Field, &assignment.out));
  PetscCall(VecRestoreArrayRead(U, &view.u[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The new values read no gradient, so each strip is copied before it is changed */
PetscErrorCode RDGridApplyEvent(RDGrid grid, PetscReal t, PetscInt event, Vec U)
{
  const RDEvent *own        = &grid->space->model->events[event];
  Assignment     assignment = {grid->space, &own->settings, own->species, NULL};

  PetscFunctionBegin;
  PetscCall(RDGridInsertBoundaryValues(grid, t, U));
  PetscCall(RDSpaceMeasureVec(grid->space, t, U, RD_FOR_ALL));
  PetscCall(VecGetArray(U, &assignment.out));
  PetscCall(RDSpaceStreamFields(grid->space, (RDView){t, {assignment.out}}, own->settings.reads, AssignStrip, &assignment));
  PetscCall(VecRestoreArray(U, &assignment.out));
  PetscCall(RDGridSettleWalls(grid, t, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point whose old value is not finite takes up nothing. `capacities` are NULL for 1. */
static PetscReal SumJump(RDSpace space, const RDMeasure *measure, const PetscReal u[], const PetscReal capacities[])
{
  const RDQuadrature quadrature = RDQuadratureOf(space, measure);
  PetscReal *const   pinned     = RDWorkRow(space, 0);
  PetscReal          weights[RD_STRIP_MAX], sum = 0;
  RDWalk             walk;

  for (RDWalkStartRows(space, 0, &walk); RDWalkNext(&walk);) {
    if (!RDQuadratureWeigh(space, &quadrature, walk.at, walk.strip.n, weights)) continue;
    RDSpaceLoadStrip(space, &walk, RD_DATA_VALUE, u, pinned, NULL);
    for (PetscInt i = 0; i < walk.strip.n; i++) {
      const PetscInt e = i * space->mesh.species + measure->species, entry = walk.offset * space->mesh.species + e;

      if (weights[i] != 0 && isfinite(u[entry])) sum += weights[i] * (capacities ? capacities[entry] : 1) * (pinned[e] - u[entry]);
    }
  }
  return sum;
}

static PetscErrorCode MeasureJumps(RDSpace space, PetscReal t, Vec U, PetscReal capacities[])
{
  const PetscReal *u;

  PetscFunctionBegin;
  PetscCall(RDSpaceMeasureVec(space, t, U, RD_FOR_ALL));
  PetscCall(RDSpaceUpdateWalls(space, t));
  if (capacities) PetscCall(RDGeneralCapacities(space, t, U, capacities));
  PetscCall(VecGetArrayRead(U, &u));
  for (PetscInt k = 0; k < space->model->num_measures; k++) {
    RDMeasure *measure = &space->model->measures[k];

    if (measure->kind != RD_WALL_JUMP) continue;
    measure->value = SumJump(space, measure, u, capacities);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &measure->value, 1, MPIU_REAL, MPI_SUM, space->mesh.comm));
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridSettleWalls(RDGrid grid, PetscReal t, Vec U)
{
  RDSpace        space   = grid->space;
  RDModel        model   = space->model;
  const PetscInt count   = RDCountLumped(model);
  PetscBool      settled = PetscNot(model->lumped_jumps);
  PetscReal     *moved, *steps, *capacities, *u;

  PetscFunctionBegin;
  PetscCall(
      PetscCalloc3(count, &moved, count, &steps, !settled && RDModelHasCapacities(model) ? space->mesh.size * space->mesh.species : 0, &capacities));
  for (int iteration = 0; iteration < MAX_JUMP_ITERATIONS && !settled; iteration++) {
    PetscCall(MeasureJumps(space, t, U, RDModelHasCapacities(model) ? capacities : NULL));
    PetscCall(RunAtPoint(space, model->lumped_jumps, t, U, moved, steps));
    PetscCall(VecGetArray(U, &u));
    settled = PETSC_TRUE;
    for (PetscInt l = 0; l < count; l++) {
      const PetscReal value = model->measures[l].value + steps[l];

      moved[l] += steps[l];
      RDSpaceFillSpecies(space, model->measures[l].species, value, u);
      if (fabs(steps[l]) > 8 * PETSC_MACHINE_EPSILON * (fabs(value) + fabs(moved[l]))) settled = PETSC_FALSE;
    }
    PetscCall(VecRestoreArray(U, &u));
  }
  PetscCall(PetscFree3(moved, steps, capacities));
  PetscCall(RDGridInsertBoundaryValues(grid, t, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}
