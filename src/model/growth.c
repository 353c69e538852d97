/* What bounds on the Jacobian of the reactions tell before a run. */
#include "inspect.h"
#include "program.h"
#include "range.h"

/* The operations that may be spent on a closer look at single species */
#define MAX_WORK 1e7

static PetscBool MayBePositive(const RDSubgraph *code, const RDRange ranges[], PetscInt entry)
{
  return (PetscBool)(ranges[code->roots[entry]].high > 0);
}

PetscErrorCode RDModelFindSelfGrowth(RDModel model, const RDRegion *region, PetscBool grows[])
{
  RDRegion          anywhere = *region;
  const RDSubgraph *code;
  RDRange          *species, *ranges;
  double            work = 0;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < model->num_species; s++) grows[s] = PETSC_FALSE;
  if (!model->sharp.jacobian) PetscFunctionReturn(PETSC_SUCCESS);
  code = &model->sharp.jacobian->code;
  PetscCall(PetscCalloc2(model->num_species, &species, code->count, &ranges));
  for (PetscInt s = 0; s < model->num_species; s++) species[s] = (RDRange){region->species[s].low < 0 ? -INFINITY : 0, INFINITY};
  anywhere.species = species;
  RDRangeEvaluateOver(code, &anywhere, ranges);
  for (PetscInt k = 0; k < model->num_entries; k++)
    if (model->entry_row[k] == model->entry_column[k] && !model->species[model->entry_row[k]].algebraic)
      grows[model->entry_row[k]] = MayBePositive(code, ranges, k);
  for (PetscInt k = 0; k < model->num_entries && work < MAX_WORK; k++) {
    const PetscInt s     = model->entry_row[k];
    const RDRange  range = species[s];

    if (s != model->entry_column[k] || !grows[s]) continue;
    species[s] = (RDRange){0, 0};
    RDRangeEvaluateOver(code, &anywhere, ranges);
    grows[s]   = MayBePositive(code, ranges, k);
    species[s] = range;
    work += code->count;
  }
  PetscCall(PetscFree2(species, ranges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool RDModelEntryMayVary(RDModel model, PetscInt entry)
{
  const RDProgram *jacobian = model->sharp.jacobian;

  return (PetscBool)(!jacobian || jacobian->code.nodes[jacobian->code.roots[entry]].varies & RD_VARIES_WITH_STATE);
}
