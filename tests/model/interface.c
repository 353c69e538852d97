/* The C interface: what it supplies for a model that gives little, and what it refuses. */
#include "message.h"
#include "model/model.h"

#define Expect(condition) PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Expected %s", #condition)

/* f0 = k u0 u1, f1 = sqrt(u1), which is not defined below u1 = 0 */
static PetscErrorCode Reaction(const RDStrip *strip, const PetscReal *const u[], PetscReal *const f[], PETSC_UNUSED void *ctx)
{
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < strip->n; i++) {
    f[0][i] = strip->parameters[0] * u[0][i] * u[1][i];
    f[1][i] = PetscSqrtReal(u[1][i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Dense(RDModel model)
{
  PetscFunctionBeginUser;
  PetscCall(RDModelAddAxis(model, 0, 1, 5));
  PetscCall(RDModelAddParameter(model, "k", 1));
  PetscCall(RDModelAddSpecies(model, "a", NULL));
  PetscCall(RDModelAddSpecies(model, "b", NULL));
  PetscCall(RDModelSetReaction(model, Reaction, NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sparse(RDModel model)
{
  PetscFunctionBeginUser;
  PetscCall(Dense(model));
  PetscCall(RDModelSetJacobianPattern(model, 3, (PetscInt[]){1, 0, 0}, (PetscInt[]){1, 1, 0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestDifferenceJacobian(RDDefineFn *define, PetscInt entries)
{
  const PetscReal a[] = {2, 1e6}, b[] = {4, 0}, zeros[] = {0, 0}, expected[2][2] = {{12, 6}, {0, 0.25}};
  PetscReal       jacobian[4][2];
  RDModel         model;

  PetscFunctionBeginUser;
  PetscCall(RDModelDefine(PETSC_COMM_WORLD, "test", define, "k=3", &model));
  Expect(model->num_entries == entries);
  PetscCall(RDModelReactionJacobian(model, &(RDStrip){.n = 2, .x = {zeros, zeros, zeros}, .parameters = model->parameters},
                                    (const PetscReal *[]){a, b}, (PetscReal *[]){jacobian[0], jacobian[1], jacobian[2], jacobian[3]}));
  for (PetscInt k = 0; k < entries; k++) {
    Expect(PetscAbsReal(jacobian[k][0] - expected[model->entry_row[k]][model->entry_column[k]]) < 1e-6);
    Expect(isfinite(jacobian[k][1]));
  }
  PetscCall(RDModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Declared(RDModel model)
{
  PetscFunctionBeginUser;
  PetscCall(Dense(model));
  PetscCall(RDModelSetOrder(model, 6));
  PetscCall(RDModelSetNonnegative(model, 1, PETSC_TRUE));
  PetscCall(RDModelSetAbsoluteTolerance(model, 0, 1e-9));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestDeclarations(void)
{
  RDModel model;

  PetscFunctionBeginUser;
  PetscCall(RDModelDefine(PETSC_COMM_WORLD, "test", Declared, NULL, &model));
  Expect(model->order == 6 && !model->species[0].nonnegative && model->species[1].nonnegative);
  Expect(model->species[0].atol == 1e-9 && model->species[1].atol < 0);
  PetscCall(RDModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *const causes[] = {"cannot name a species", "reserved name", "duplicate species",
                                     "duplicate parameter",   "no species 2",  "no side 2",
                                     "half a periodic pair",  "b not zero",    "twice",
                                     "before the start",      "index 1",       "an even number",
                                     "not negative"};
static size_t            mistake;

static PetscErrorCode Mistaken(RDModel model)
{
  PetscFunctionBeginUser;
  PetscCall(Sparse(model));
  if (mistake == 0) PetscCall(RDModelAddSpecies(model, "a/b", NULL));
  if (mistake == 1) PetscCall(RDModelAddSpecies(model, "y", NULL));
  if (mistake == 2) PetscCall(RDModelAddSpecies(model, "a", NULL));
  if (mistake == 3) PetscCall(RDModelAddParameter(model, "k", 2));
  if (mistake == 4) PetscCall(RDModelSetAlgebraic(model, 2, PETSC_TRUE));
  if (mistake == 5) PetscCall(RDModelSetBoundary(model, 0, RD_BOTTOM, RD_NOFLUX, NULL, NULL));
  if (mistake == 6) PetscCall(RDModelSetBoundary(model, 0, RD_LEFT, RD_PERIODIC, NULL, NULL));
  if (mistake == 7) PetscCall(RDModelSetRobinBoundary(model, 0, RD_LEFT, 1, 0, NULL, NULL));
  if (mistake == 8) PetscCall(RDModelSetJacobianPattern(model, 2, (PetscInt[]){0, 0}, (PetscInt[]){1, 1}));
  if (mistake == 9) PetscCall(RDModelSetTimeInterval(model, 1, 0));
  if (mistake == 11) PetscCall(RDModelSetOrder(model, 7));
  if (mistake == 12) PetscCall(RDModelSetAbsoluteTolerance(model, 0, -1));
  if (mistake == 10) {
    PetscCall(RDModelSetJacobianPattern(model, 1, (PetscInt[]){1}, (PetscInt[]){0}));
    PetscCall(RDModelSetAlgebraic(model, 1, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestMistakes(void)
{
  PetscFunctionBeginUser;
  for (mistake = 0; mistake < PETSC_STATIC_ARRAY_LENGTH(causes); mistake++) {
    char           message[MESSAGE_SIZE] = "";
    RDModel        model;
    PetscErrorCode status;

    PetscCall(PetscPushErrorHandler(KeepMessage, message));
    status = RDModelDefine(PETSC_COMM_WORLD, "test", Mistaken, NULL, &model);
    PetscCall(PetscPopErrorHandler());
    PetscCheck(status == PETSC_ERR_USER_INPUT && !model && strstr(message, causes[mistake]), PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "Expected a refusal with '%s', got '%s'", causes[mistake], message);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TestDifferenceJacobian(Dense, 4));
  PetscCall(TestDifferenceJacobian(Sparse, 3));
  PetscCall(TestDeclarations());
  PetscCall(TestMistakes());
  PetscCall(PetscFinalize());
  return 0;
}
