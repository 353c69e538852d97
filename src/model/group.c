/* Evaluates a group of parts on a strip: its expressions by their programs, and the rest by their callbacks. */
#include "parts.h"
#include "program.h"

static RDState StateOf(PetscReal t, const PetscReal *const rows[], PetscInt species)
{
  const PetscReal *const *gradient = rows + RD_OF_GRADIENT * species;

  return (RDState){t, rows, {gradient, gradient + species, gradient + 2 * species}, rows + RD_OF_LAPLACIAN * species};
}

PetscErrorCode RDGroupEvaluate(const RDGroup *group, const RDStrip *strip, RDFieldRows fields, PetscInt species, PetscReal *const values[],
                               PetscReal *const changes[])
{
  RDProgram    *program   = !fields.changes ? group->values : fields.moves_in_time ? group->rates : group->changes;
  const RDState state     = StateOf(strip->t, fields.values, species);
  const RDState direction = fields.changes ? StateOf(fields.moves_in_time, fields.changes, species) : state;

  PetscFunctionBegin;
  if (program) PetscCall(RDProgramRun(program, strip, fields.values, fields.changes, values, changes));
  for (PetscInt k = group->num_compiled; k < group->count; k++) {
    const RDCoefficient *function = &group->parts[k].function;

    PetscCall(function->evaluate(strip, &state, fields.changes ? &direction : NULL, values[k], fields.changes ? changes[k] : NULL, function->ctx));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A callback gives a partial derivative as its change when one field changes by 1 */
PetscErrorCode RDGroupDifferentiate(RDModel model, const RDGroup *group, const RDStrip *strip, const PetscReal *const fields[],
                                    PetscReal *const partials[])
{
  const struct RDParts *parts = model->parts;
  const RDState         state = StateOf(strip->t, fields, model->num_species), direction = StateOf(0, parts->probe, model->num_species);

  PetscFunctionBegin;
  if (group->slopes) PetscCall(RDProgramRun(group->slopes, strip, fields, NULL, partials, NULL));
  for (PetscInt k = group->num_compiled_partials; k < group->num_partials; k++) {
    const RDPartial     *partial  = &group->partials[k];
    const RDCoefficient *function = &group->parts[partial->part].function;

    parts->probe[partial->field] = parts->ones;
    PetscCall(function->evaluate(strip, &state, &direction, parts->unused, partials[k], function->ctx));
    parts->probe[partial->field] = parts->zeros;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
