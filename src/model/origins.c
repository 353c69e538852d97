/* Where in a model file each node of its expressions was written, and at which of them a NaN arises. */
#include "analysis.h"
#include "parts.h"
#include "program.h"
#include "setup.h"

#define LONGEST_QUOTE 60

struct RDOrigin {
  RDExpr first, end;
  char  *description;
};

PetscErrorCode RDModelAddOrigin(RDModel model, RDExpr first, RDExpr end, const char what[], const char text[])
{
  char   description[PETSC_MAX_PATH_LEN + 512];
  size_t length = strcspn(text, "\r\n");

  PetscFunctionBegin;
  /* A cut must not split a character of UTF-8 */
  for (length = PetscMin(length, LONGEST_QUOTE); (text[length] & 0xC0) == 0x80;) length--;
  (void)snprintf(description, sizeof(description), "%s: %s, %.*s%s,", model->where, what, (int)length, text,
                 text[length + strspn(text + length, "\r\n")] ? " ..." : "");
  PetscCall(RDArrayGrow((size_t)model->num_origins, sizeof(struct RDOrigin), &model->origins));
  model->origins[model->num_origins] = (struct RDOrigin){first, end, NULL};
  PetscCall(PetscStrallocpy(description, &model->origins[model->num_origins++].description));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDestroyOrigins(RDModel model)
{
  PetscFunctionBegin;
  for (int i = 0; i < model->num_origins; i++) PetscCall(PetscFree(model->origins[i].description));
  PetscCall(PetscFree(model->origins));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A definition that is read in the middle of another expression is finished, and so listed, before it */
const char *RDModelOrigin(RDModel model, RDExpr expr)
{
  for (int i = 0; i < model->num_origins; i++)
    if (model->origins[i].first <= expr && expr < model->origins[i].end) return model->origins[i].description;
  return "an expression";
}

/* The operand from which a node has a value that is not finite; -1 if it has made that value itself */
static int FaultyOperand(const RDNode *node, const double values[])
{
  const int *k = node->operand;

  if (node->operation == OP_IF && !isnan(values[k[0]])) return k[values[k[0]] != 0 ? 1 : 2];
  for (int i = 0; i < RDOperandCount(node->operation); i++)
    if (!isfinite(values[k[i]])) return k[i];
  return -1;
}

static void DescribeFault(RDOperation operation, double a, double b, double result, size_t size, char text[])
{
  if (operation == OP_DIVIDE || operation == OP_MOD) (void)snprintf(text, size, "divides %.6g by %.6g", a, b);
  else if (operation == OP_SQRT) (void)snprintf(text, size, "takes the root of %.6g", a);
  else if (operation == OP_POWER) (void)snprintf(text, size, "raises %.6g to the power %.6g", a, b);
  else if (operation == OP_LOG || operation == OP_LOG2 || operation == OP_LOG10) (void)snprintf(text, size, "takes the logarithm of %.6g", a);
  else if (isnan(result)) (void)snprintf(text, size, "gives a function the argument %.17g, outside its domain", a);
  else (void)snprintf(text, size, "overflows, from the value %.6g", a);
}

static PetscErrorCode Explain(const RDProgram *program, PetscInt output, const RDStrip *point, const PetscReal *const u[], size_t size, char text[])
{
  const RDNode *nodes;
  double       *values;
  char          fault[128];
  int           i;

  PetscFunctionBegin;
  text[0] = '\0';
  if (!program) PetscFunctionReturn(PETSC_SUCCESS);
  nodes = program->code.nodes;
  PetscCall(PetscCalloc1(program->code.count, &values));
  RDProgramTrace(program, point, u, values);
  i = program->code.roots[output];
  while (FaultyOperand(&nodes[i], values) >= 0 && !isfinite(values[i])) i = FaultyOperand(&nodes[i], values);
  if (!isfinite(values[i]) && RDOperandCount(nodes[i].operation) > 0) {
    DescribeFault(nodes[i].operation, values[nodes[i].operand[0]], values[nodes[i].operand[1]], values[i], sizeof(fault), fault);
    (void)snprintf(text, size, "%s %s", RDModelOrigin(program->model, program->code.source[i]), fault);
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelExplainNaN(RDModel model, PetscInt species, RDSide side, const RDStrip *point, const PetscReal *const u[], size_t size,
                                 char text[])
{
  const RDProgram *program = side == RD_ALL_SIDES ? model->sharp.values : model->species[species].boundary[side].ctx;

  return Explain(model->text ? program : NULL, side == RD_ALL_SIDES ? species : 0, point, u, size, text);
}

PetscErrorCode RDGroupExplainNaN(const RDGroup *group, PetscInt part, const RDStrip *point, const PetscReal *const fields[], size_t size, char text[])
{
  return Explain(part < group->num_compiled ? group->values : NULL, part, point, fields, size, text);
}
