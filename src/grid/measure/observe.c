#include "grid/observe.h"
#include "grid/gridimpl.h"
#include "grid/operator/general/general.h"
#include "model/conditions.h"
#include "model/program.h"

/* The rows are those of the lumped species or, with no grid, of all */
PetscErrorCode RDSpaceRunAtPoint(RDSpace space, RDProgram *program, PetscReal t, Vec U, const PetscReal moved[], PetscReal numbers[])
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
    if (!model->outputs[k].is_field) PetscCall(RDSpaceRunAtPoint(grid->space, model->outputs[k].expression.values, t, U, NULL, &numbers[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridEvaluateConditions(RDGrid grid, PetscReal t, Vec U, PetscReal numbers[])
{
  PetscFunctionBegin;
  PetscCall(RDSpaceMeasureVec(grid->space, t, U, RD_FOR_ALL));
  PetscCall(RDSpaceRunAtPoint(grid->space, grid->space->model->conditions->program, t, U, NULL, numbers));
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
