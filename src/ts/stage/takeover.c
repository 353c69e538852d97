/*
  The SNES of a stage is always of type SNESITSFO, since PETSc's types cannot solve for (u, u') on vectors of u alone. The program configures
  an ordinary SNES. At the next step that is taken over, and a type or a line search that the user has chosen moves to a Stacked solver.
*/
#include <petsc/private/linesearchimpl.h>
#include <petsc/private/snesimpl.h>
#include <petsc/private/tsimpl.h>
#include "solver_options.h"
#include "ts/core/warning.h"
#include "takeover.h"
#include "ts/tuning.h"

/* PETSc's defaults */
#define DEFAULT_ATOL   1e-50
#define DEFAULT_RTOL   1e-8
#define DEFAULT_STOL   1e-8
#define DEFAULT_MAX_IT 50

static const char *const LINE_SEARCH_FAMILY[] = {"snes_linesearch_", NULL};

/* Holds on to a SNES. Its tolerances become zero where they are PETSc's defaults, so that any others are the user's. */
PetscErrorCode TakeoverBind(Takeover *takeover, SNES snes)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)snes));
  *takeover = (Takeover){.snes = snes};
  PetscCall(SNESSetTolerances(snes, snes->abstol == DEFAULT_ATOL ? 0 : snes->abstol, snes->rtol == DEFAULT_RTOL ? 0 : snes->rtol,
                              snes->stol == DEFAULT_STOL ? 0 : snes->stol, snes->max_its == DEFAULT_MAX_IT ? MAX_ITERATIONS : snes->max_its,
                              PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the SNES as another TS type would expect to find it */
PetscErrorCode TakeoverUnbind(Takeover *takeover)
{
  const SNES snes = takeover->snes;

  PetscFunctionBegin;
  if (!snes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TakeoverGiveBack(takeover));
  if (snes->abstol == 0) snes->abstol = DEFAULT_ATOL;
  if (snes->rtol == 0) snes->rtol = DEFAULT_RTOL;
  if (snes->stol == 0) snes->stol = DEFAULT_STOL;
  if (snes->max_its == MAX_ITERATIONS) snes->max_its = DEFAULT_MAX_IT;
  PetscCall(SNESDestroy(&takeover->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SNESSetType() would destroy the line search, with the program's checks. A newer one also resets a tolerance that is the old type's default. */
static PetscErrorCode SetTypeKeepingSettings(SNES snes, SNESType type)
{
  const SNESLineSearch linesearch = snes->linesearch;
  const PetscReal      stol       = snes->stol;

  PetscFunctionBegin;
  snes->linesearch = NULL;
  PetscCall(SNESSetType(snes, type));
  snes->stol = stol;
  if (!linesearch) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESLineSearchDestroy(&snes->linesearch));
  snes->linesearch = linesearch;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the program has asked for more than full steps or PETSc's default backtracking, which Newton's own iteration stands in for */
static PetscErrorCode HasSpecialLineSearch(SNES snes, PetscBool *special)
{
  const SNESLineSearch linesearch = snes->linesearch;
  PetscBool            plain;

  PetscFunctionBegin;
  *special = PETSC_FALSE;
  if (!linesearch || !((PetscObject)linesearch)->type_name) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)linesearch, &plain, SNESLINESEARCHBT, "basic", "none", ""));
  *special = (PetscBool)(!plain || linesearch->damping != 1 || SNESLineSearchHasStepLimit(linesearch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the SNES is taken over, and the program has not chosen another type or a line search since */
PetscErrorCode TakeoverIsCurrent(const Takeover *takeover, PetscBool *current)
{
  PetscBool searches = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)takeover->snes, SNESITSFO, current));
  if (!takeover->has_chosen_type) PetscCall(HasSpecialLineSearch(takeover->snes, &searches));
  *current = (PetscBool)(*current && takeover->is_taken && !searches);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Restores the type, so that PETSc's options and setters act on it as usual */
PetscErrorCode TakeoverGiveBack(Takeover *takeover)
{
  PetscBool ours;

  PetscFunctionBegin;
  if (!takeover->is_taken) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StackedDestroy(&takeover->method));
  PetscCall(PetscObjectTypeCompare((PetscObject)takeover->snes, SNESITSFO, &ours));
  if (ours) PetscCall(SetTypeKeepingSettings(takeover->snes, takeover->former_type));
  takeover->is_taken = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The type that the user has chosen, or NULL. SNESNEWTONLS is PETSc's default, and SNESKSPONLY that of a linear problem, so these need an option. */
static PetscErrorCode GetChosenType(SNES snes, TS ts, SNESType *type, PetscBool *by_option)
{
  const PetscObject object = (PetscObject)snes;
  PetscBool         is_default, searches = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-snes_type", by_option));
  PetscCall(PetscObjectTypeCompareAny(object, &is_default, SNESNEWTONLS, ts->problem_type == TS_LINEAR ? SNESKSPONLY : "", ""));
  *type = object->type_name;
  if (*type && (*by_option || !is_default)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OptionsHaveAny(object->options, object->prefix, LINE_SEARCH_FAMILY, OPTIONS_CONFIGURING, &searches));
  if (!searches) PetscCall(HasSpecialLineSearch(snes, &searches));
  *type = searches ? SNESNEWTONLS : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsOneOf(const char name[], const char *const names[])
{
  for (; name && *names; names++)
    if (!strcmp(name, *names)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* A type that searches needs a line search that has read its options. The SNES of a linear problem has none. */
static PetscErrorCode ProvideLineSearch(SNES snes)
{
  SNESLineSearch linesearch;

  PetscFunctionBegin;
  PetscCall(SNESGetLineSearch(snes, &linesearch));
  if (((PetscObject)linesearch)->type_name) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESLineSearchSetType(linesearch, SNESLINESEARCHBT));
  PetscCall(SNESLineSearchSetFromOptions(linesearch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets takeover->method by the user's choice, and warns of what that choice leaves without effect */
static PetscErrorCode CreateMethod(Takeover *takeover, TS ts)
{
  const SNES  snes = takeover->snes;
  const char *name = ((PetscObject)ts)->type_name;
  SNESType    type = NULL;
  PetscBool   by_option, supported, searches;

  PetscFunctionBegin;
  PetscCall(GetChosenType(snes, ts, &type, &by_option));
  takeover->has_chosen_type = (PetscBool)(type != NULL);
  searches                  = IsOneOf(type, (const char *[]){SNESNEWTONLS, SNESNGMRES, SNESQN, SNESNRICHARDSON, NULL});
  supported                 = (PetscBool)(searches || IsOneOf(type, (const char *[]){SNESNEWTONTR, SNESANDERSON, NULL}));
  if (searches) PetscCall(ProvideLineSearch(snes));
  if (supported) PetscCall(StackedCreate(snes, type, &takeover->method));

  if (!supported && type && strcmp(type, SNESITSFO) != 0)
    PetscCall(WarnOnce((PetscObject)ts, "TS type %s ignores the SNES type %s, and solves its stages by its own Newton iteration", name, type));
  if (!by_option && IsOneOf(type, (const char *[]){SNESNGMRES, SNESQN, SNESNEWTONTR, NULL}))
    PetscCall(
        WarnOnce((PetscObject)ts, "TS type %s uses the SNES type %s, but ignores any of that type's own settings that are not options", name, type));
  if (!searches) PetscCall(WarnOfOptions(snes, ts, LINE_SEARCH_FAMILY, "a stage's SNES type has no line search; newtonls has one"));
  if (!supported) PetscCall(WarnOfOptions(snes, ts, (const char *[]){"snes_max_fail", NULL}, "its own Newton iteration has no steps that fail"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the SNES one of type SNESITSFO. A stage's own SNES must have its inherited options in place. */
PetscErrorCode TakeoverTake(Takeover *takeover, TS ts)
{
  const SNES snes = takeover->snes;
  PetscBool  skipped_ksp;
  SNESType   type;
  KSP        ksp;

  PetscFunctionBegin;
  PetscCall(TakeoverGiveBack(takeover));
  /* PETSc reads no KSP options for a type that has no KSP */
  skipped_ksp = (PetscBool)(snes->setfromoptionscalled && !snes->usesksp);
  PetscCall(CreateMethod(takeover, ts));
  PetscCall(SNESGetType(snes, &type));
  /* The types for bounds install a convergence test of their own, which would pass for the user's */
  if (IsOneOf(type, (const char *[]){SNESVINEWTONRSLS, SNESVINEWTONSSLS, NULL}))
    PetscCall(SNESSetConvergenceTest(snes, SNESConvergedDefault, NULL, NULL));
  PetscCall(PetscStrncpy(takeover->former_type, type && strcmp(type, SNESITSFO) != 0 ? type : SNESNEWTONLS, sizeof(takeover->former_type)));
  PetscCall(SetTypeKeepingSettings(snes, SNESITSFO));
  PetscCall(SNESGetKSP(snes, &ksp));
  if (skipped_ksp) PetscCall(KSPSetFromOptions(ksp));
  takeover->is_taken = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
