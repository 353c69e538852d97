/* What in a model file keeps its solution from converging quickly, or at all, as the grid is refined. A model in C tells nothing. */
#include "inspect.h"
#include "program.h"

static PetscBool IsStep(RDOperation operation)
{
  const RDOperation steps[] = {OP_LESS, OP_LESS_EQUAL, OP_EQUAL, OP_UNEQUAL, OP_SIGN, OP_HEAVISIDE, OP_FLOOR, OP_CEIL, OP_MOD};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(steps); i++)
    if (operation == steps[i]) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscBool StepsInSpace(RDModel model, const RDProgram *program)
{
  for (int i = 0; model->text && program && i < program->code.count; i++) {
    const RDNode *node = &program->code.nodes[i];

    if (IsStep(node->operation) && node->varies & RD_VARIES_WITH_SPACE && !(node->varies & RD_VARIES_WITH_STATE)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscBool RDModelDiffusionMayJump(RDModel model, PetscInt species)
{
  return StepsInSpace(model, model->species[species].diffusion.ctx);
}

PetscBool RDModelMayJumpInSpace(RDModel model)
{
  for (PetscInt s = 0; s < model->num_species; s++) {
    if (RDModelDiffusionMayJump(model, s)) return PETSC_TRUE;
    /* In one dimension a wall is a single point */
    for (PetscInt side = 0; side < 2 * model->dim && model->dim > 1; side++)
      if (StepsInSpace(model, model->species[s].boundary[side].ctx)) return PETSC_TRUE;
  }
  return StepsInSpace(model, model->sharp.values);
}

PetscBool RDModelStartIsRandom(RDModel model)
{
  for (PetscInt s = 0; s < model->num_species && model->text; s++) {
    const RDProgram *start = model->species[s].initial.ctx;

    for (int i = 0; start && i < start->code.count; i++)
      if (start->code.nodes[i].operation == OP_HASH && start->code.nodes[i].varies) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}
