/* Other guesses, for one at which the equation is singular or not finite. */
#include "ts/tuning.h"
#include "search.h"

/* Clears Free for the rows that are seen to hold u' at the present u, and says whether that has changed it */
static PetscErrorCode FixDifferentialRows(Search *search, Vec Free, PetscBool *changed)
{
  const Point     *x = search->site.x;
  const PetscReal *at_rest, *moving;
  PetscReal       *is_free;
  PetscInt         n, cleared = 0;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(x->v));
  PetscCall(EquationResidual(search->equation, search->site.time, x->u, x->v, search->R));
  PetscCall(VecSetProbe(x->v, START_HUGE));
  PetscCall(EquationResidual(search->equation, search->site.time, x->u, x->v, search->defect));
  PetscCall(VecGetLocalSize(Free, &n));
  PetscCall(VecGetArrayRead(search->R, &at_rest));
  PetscCall(VecGetArrayRead(search->defect, &moving));
  PetscCall(VecGetArray(Free, &is_free));
  for (PetscInt i = 0; i < n; i++) {
    if (is_free[i] == 0 || !isfinite(at_rest[i]) || moving[i] == at_rest[i]) continue;
    is_free[i] = 0;
    cleared    = 1;
  }
  PetscCall(VecRestoreArray(Free, &is_free));
  PetscCall(VecRestoreArrayRead(search->defect, &moving));
  PetscCall(VecRestoreArrayRead(search->R, &at_rest));
  PetscCall(AllreduceInPlace(&cleared, 1, MPIU_INT, MPI_MAX, EquationComm(search->equation)));
  *changed = (PetscBool)cleared;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sets the free entries of u, or all if Free is NULL. Each becomes about `value` times the size of its field, or about `value` in a field of
  zeros. If `nearby`, those that are not zero only grow a little.
*/
static PetscErrorCode SetGuess(Search *search, Vec Free, PetscBool nearby, PetscReal value)
{
  const PetscReal *given, *size, *random, *is_free = NULL;
  PetscReal       *u;
  PetscInt         n;
  PetscBool        has_fields;

  PetscFunctionBegin;
  PetscCall(VecCopy(search->given, search->size));
  PetscCall(VecAbs(search->size));
  PetscCall(SizesHaveFields(search->equation->ts, search->size, &has_fields));
  if (has_fields) PetscCall(SizesOfFields(search->size));
  PetscCall(SizesReplaceZeros(search->size, 1, NULL, NULL));
  PetscCall(VecSetProbe(search->work[0], 1));
  PetscCall(VecGetLocalSize(search->given, &n));
  PetscCall(VecGetArrayRead(search->given, &given));
  PetscCall(VecGetArrayRead(search->size, &size));
  PetscCall(VecGetArrayRead(search->work[0], &random));
  if (Free) PetscCall(VecGetArrayRead(Free, &is_free));
  PetscCall(VecGetArrayWrite(search->site.x->u, &u));
  for (PetscInt i = 0; i < n; i++) {
    if (is_free && is_free[i] == 0) u[i] = given[i];
    else u[i] = (nearby && given[i] != 0 ? given[i] : value * size[i]) * (1 + START_PERTURBATION * random[i]);
  }
  PetscCall(VecRestoreArrayWrite(search->site.x->u, &u));
  if (Free) PetscCall(VecRestoreArrayRead(Free, &is_free));
  PetscCall(VecRestoreArrayRead(search->work[0], &random));
  PetscCall(VecRestoreArrayRead(search->size, &size));
  PetscCall(VecRestoreArrayRead(search->given, &given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sets u to the guess with that number, if it `exists`. Free keeps, from number 0 on, which entries may be algebraic.

  Guess 0 is near the given one. Nothing tells the units of a zero, so the next guesses run through magnitudes, first positive and then
  negative. They change only the entries whose rows hold no u'. The null space of M may lie elsewhere, so the last guesses change all entries.
*/
PetscErrorCode SearchPerturbGuess(Search *search, PetscInt number, Vec Free, PetscBool *exists)
{
  const PetscReal magnitudes[] = {START_MAGNITUDES};
  const PetscInt  count = PETSC_STATIC_ARRAY_LENGTH(magnitudes), round = (number - 1) / count;
  const PetscReal value  = number == 0 ? magnitudes[0] : (round == 1 ? -1 : 1) * magnitudes[(number - 1) % count];
  const PetscBool nearby = (PetscBool)(number == 0 || round == 2);
  PetscBool       changed, inside;

  PetscFunctionBegin;
  *exists = (PetscBool)(round <= 2);
  if (!*exists) PetscFunctionReturn(PETSC_SUCCESS);
  if (number == 0) {
    PetscCall(VecSet(Free, 1));
    PetscCall(VecCopy(search->given, search->site.x->u));
    PetscCall(FixDifferentialRows(search, Free, &changed));
  }
  PetscCall(SetGuess(search, round == 2 ? NULL : Free, nearby, value));
  PetscCall(SearchAskDomain(search, &inside));
  if (!inside || round == 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FixDifferentialRows(search, Free, &changed));
  if (changed) PetscCall(SetGuess(search, Free, nearby, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
