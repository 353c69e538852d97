/* The curves that the equations call with the species as argument. Their knots have no times known in advance, so steps are checked instead. */
#include "model/analysis.h"
#include "model/program.h"
#include "model/terms.h"
#include "table.h"

struct RDLookups {
  int        count;
  double    *curves;
  RDProgram *arguments;
};

PetscErrorCode RDModelSetLookups(RDModel model, RDGraph *graph)
{
  const RDSubgraph *code = &model->terms->code;
  struct RDLookups *lookups;
  PetscBool        *reads_derivative;
  RDExpr           *arguments;

  PetscFunctionBegin;
  PetscCall(PetscNew(&model->lookups));
  lookups = model->lookups;
  PetscCall(PetscMalloc1(code->count, &lookups->curves));
  PetscCall(PetscCalloc2(code->count, &reads_derivative, code->count, &arguments));
  for (int i = 0; i < code->count; i++) {
    const RDNode *node = &code->nodes[i];
    const int    *k    = node->operand;

    reads_derivative[i] = (PetscBool)(reads_derivative[k[0]] || reads_derivative[k[1]] || reads_derivative[k[2]] ||
                                      (node->operation == OP_INPUT && node->value >= RDSpeciesInput((int)model->num_species, RD_VALUE)));
    if (node->operation != OP_TABLE || reads_derivative[i] || !(node->depends & RD_DEPENDS_ON_RUN)) continue;
    if (!(node->varies & RD_VARIES_WITH_STATE) && !(node->depends & RD_DEPENDS_ON_TIME)) continue;
    arguments[lookups->count]         = code->source[k[0]];
    lookups->curves[lookups->count++] = code->nodes[k[1]].value;
  }
  if (lookups->count) PetscCall(RDProgramCreate(model, graph, lookups->count, lookups->count, arguments, &lookups->arguments));
  else PetscCall(RDModelDestroyLookups(model));
  PetscCall(PetscFree2(reads_derivative, arguments));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDModelDestroyLookups(RDModel model)
{
  PetscFunctionBegin;
  if (model->lookups) PetscCall(PetscFree(model->lookups->curves));
  PetscCall(PetscFree(model->lookups));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt RDModelCountLookups(RDModel model)
{
  return model->lookups ? model->lookups->count : 0;
}

PetscErrorCode RDModelLookupArguments(RDModel model, const RDStrip *strip, const PetscReal *const u[], PetscReal *const arguments[])
{
  return RDProgramRun(model->lookups->arguments, strip, u, NULL, arguments, NULL);
}

PetscBool RDModelLookupHidesPeak(RDModel model, PetscInt lookup, PetscReal before, PetscReal after)
{
  return RDCurveHidesPeak(model->lookups->curves[lookup], before, after);
}
