/* What in a model file keeps its solution from converging quickly, or at all, as the grid is refined. A model in C tells nothing. */
#include "inspect.h"
#include "parts.h"
#include "program.h"

static RDRoughness RoughnessOf(const RDSubgraph *code, const RDNode *node)
{
  const RDOperation operation = node->operation;
  const RDOperation steps[]   = {OP_LESS, OP_LESS_EQUAL, OP_EQUAL, OP_UNEQUAL, OP_SIGN, OP_HEAVISIDE, OP_FLOOR, OP_CEIL, OP_MOD};

  if (operation == OP_TABLE) return RDCurveJumps(code->nodes[node->operand[1]].value) ? RD_JUMPS : RD_KINKS;
  if (operation == OP_INPUT && node->value < 0) return RD_JUMPS; /* a field from a table may hold anything */
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(steps); i++)
    if (operation == steps[i]) return RD_JUMPS;
  return operation == OP_ABS || operation == OP_MIN || operation == OP_MAX ? RD_KINKS : RD_SMOOTH;
}

/* The greater of `roughness` and that of a program along the position */
static RDRoughness Roughen(RDModel model, const RDProgram *program, RDRoughness roughness)
{
  for (int i = 0; model->text && program && i < program->code.count; i++) {
    const RDNode *node = &program->code.nodes[i];

    if (node->varies & RD_VARIES_WITH_SPACE && !(node->varies & RD_VARIES_WITH_STATE))
      roughness = PetscMax(roughness, RoughnessOf(&program->code, node));
  }
  return roughness;
}

PetscBool RDModelDiffusionMayJump(RDModel model, PetscInt species)
{
  RDRoughness roughness = Roughen(model, model->species[species].diffusion.ctx, RD_SMOOTH);

  for (int axis = 0; axis < 3 && model->parts; axis++) roughness = Roughen(model, model->parts->groups[RD_GROUP_DIFFUSION + axis].values, roughness);
  /* A general model may spread a jump over one cell, by min() and max() */
  return (PetscBool)(roughness >= (model->parts ? RD_KINKS : RD_JUMPS));
}

const char *RDModelFindSwitchingDiffusion(RDModel model)
{
  for (int axis = 0; axis < 3 && model->parts; axis++) {
    const RDGroup *group = &model->parts->groups[RD_GROUP_DIFFUSION + axis];

    for (int i = 0; group->values && i < group->values->code.count; i++) {
      const RDNode *node = &group->values->code.nodes[i];
      PetscInt      k    = 0;

      if (!(node->varies & RD_VARIES_WITH_STATE) || RoughnessOf(&group->values->code, node) != RD_JUMPS) continue;
      /* A node comes before the first root that needs it */
      while (k + 1 < group->num_compiled && group->values->code.roots[k] < i) k++;
      return group->parts[k].origin;
    }
  }
  return NULL;
}

RDRoughness RDModelRoughness(RDModel model)
{
  RDRoughness roughness = Roughen(model, model->sharp.values, RD_SMOOTH);

  for (int g = 0; model->parts && g < (model->dim > 1 ? RD_NUM_GROUPS : RD_GROUP_WALL); g++)
    roughness = Roughen(model, model->parts->groups[g].values, roughness);
  /* A kink in a stretch is a jump in the spacing */
  for (int axis = 0; axis < 3; axis++) roughness = Roughen(model, model->stretch[axis].ctx, roughness);
  for (const RDSpecies *species = model->species; species < model->species + model->num_species; species++) {
    roughness = Roughen(model, species->diffusion.ctx, roughness);
    /* In one dimension a wall is a single point */
    for (PetscInt side = 0; side < 2 * model->dim && model->dim > 1; side++) roughness = Roughen(model, species->boundary[side].ctx, roughness);
  }
  return roughness;
}

PetscBool RDModelStartMayBeRough(RDModel model)
{
  RDRoughness roughness = RD_SMOOTH;

  for (PetscInt s = 0; s < model->num_species; s++) roughness = Roughen(model, model->species[s].initial.ctx, roughness);
  return (PetscBool)(roughness != RD_SMOOTH);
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

PetscBool RDModelStartsFromFile(RDModel model)
{
  for (PetscInt s = 0; s < model->num_species; s++)
    if (model->species[s].initial_file) return PETSC_TRUE;
  return PETSC_FALSE;
}
