/* For libFuzzer: any bytes are either refused as bad input or give a model whose callbacks all run; and likewise a table of finite numbers. */
#include "model/model.h"
#include "model/tables/csv.h"
#include "model/text.h"

#define POINTS 19 /* one pass of a vector loop and a remainder */

typedef PetscReal Row[POINTS];

static PetscErrorCode RunFields(const RDSpecies *species, const RDStrip *strip)
{
  const RDField fields[] = {species->initial, species->exact, species->diffusion};
  Row           value, rate;

  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++)
    if (fields[k].evaluate) PetscCall(fields[k].evaluate(strip, value, fields[k].ctx));
  for (const RDBoundary *side = species->boundary; side < species->boundary + RD_ALL_SIDES; side++)
    if (side->evaluate) PetscCall(side->evaluate(strip, value, rate, side->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCallbacks(RDModel model)
{
  const PetscInt n = model->num_species, count = 3 * n + model->num_entries;
  Row           *storage, x;
  PetscReal    **rows;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(count, &storage, count, &rows));
  for (PetscInt r = 0; r < count; r++) rows[r] = storage[r];
  for (PetscInt i = 0; i < POINTS; i++) x[i] = storage[0][i] = 0.25 * (i - 2);
  for (PetscInt axis = -2; axis < model->dim; axis++) {
    const RDStrip           strip = {axis == -2 ? 1 : POINTS, 0.5, {x, x, x}, PetscMax(axis, -1), {0.25, 0.25, 0.25}, model->parameters};
    const PetscReal *const *u     = (const PetscReal *const *)rows;

    PetscCall(RDModelReaction(model, &strip, u, rows + n));
    PetscCall(RDModelReactionDerivative(model, &strip, u, u, rows + n, rows + 2 * n));
    PetscCall(RDModelReactionJacobian(model, &strip, u, rows + 3 * n));
    for (PetscInt s = 0; s < n; s++) PetscCall(RunFields(&model->species[s], &strip));
  }
  PetscCall(PetscFree2(storage, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryAsTable(const char text[])
{
  static const RDColumn choices[][2] = {{{"t", 0}, {"flow", 0}}, {{NULL, 2}, {NULL, 0}}, {{NULL, 0}, {"flow", 0}}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k <= PETSC_STATIC_ARRAY_LENGTH(choices); k++) {
    RDColumns columns;

    PetscCall(RDReadColumns(text, k ? choices[k - 1] : NULL, &columns));
    PetscCheck(columns.fault[0] || columns.count, PETSC_COMM_SELF, PETSC_ERR_PLIB, "An empty table was accepted");
    for (PetscInt i = 0; i < 2 * columns.count && !columns.fault[0]; i++)
      PetscCheck(isfinite(columns.points[i]), PETSC_COMM_SELF, PETSC_ERR_PLIB, "A number that is not finite was accepted");
    PetscCall(PetscFree(columns.points));
    PetscCall(PetscFree(columns.lines));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryBytes(const char bytes[], size_t length)
{
  RDModel        model = NULL;
  PetscErrorCode status;
  char          *text;

  PetscFunctionBeginUser;
  PetscCall(RDTextDecode(bytes, length, &text));
  PetscCall(TryAsTable(text));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  status = RDModelLoadText(PETSC_COMM_SELF, "fuzz.yaml", text, &(RDTables){0}, PETSC_DETERMINE, NULL, &model);
  PetscCall(PetscPopErrorHandler());
  PetscCheck(status == (model ? PETSC_SUCCESS : PETSC_ERR_USER_INPUT), PETSC_COMM_SELF, PETSC_ERR_PLIB, "Loading ended with status %d", (int)status);
  if (model) PetscCall(RunCallbacks(model));
  PetscCall(RDModelDestroy(&model));
  PetscCall(PetscFree(text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PetscInitialize() would start MPI, whose leaks would hide ours; loading a text needs no more of PETSc than its allocator and its errors */
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
  if (TryBytes((const char *)bytes, length)) abort();
  return 0;
}
