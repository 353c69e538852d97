/*
  Keeps a species from going negative where the equations cannot make it so: where its rate at zero is not negative.

  An undershoot within the tolerance may stay in the solver's state, where it keeps the mass, and is removed from the frames. Twice that refuses
  the stage. What lies between is removed from the state, since a negative concentration can grow.
*/
#include "run/run.h"

/* The undershoot that may stay on a grid, in absolute tolerances. Those bound the mean error, and single points have more. */
#define UNDERSHOOT_ON_GRID 10
/* A negative value of this part of the species' size is looked into, however large the tolerance */
#define NOTICEABLE 1e-3
/* A stiff decay may change sign from one fixed step to the next as it vanishes, so only an undershoot of this part of the species draws a warning */
#define SUSPECT_UNDERSHOOT 0.01

static PetscReal Tolerated(const Run *run, PetscInt s)
{
  return PetscMax((run->model->dim ? UNDERSHOOT_ON_GRID : 1) * run->tolerance.atol[s], PETSC_MACHINE_EPSILON * RDRangeSize(run->ranges[s])) + DBL_MIN;
}

/* The sign of an algebraic equation means nothing without diffusion */
static PetscBool IsWatched(const Run *run, PetscInt s)
{
  const RDSpecies *species = &run->model->species[s];

  return (PetscBool)(species->nonnegative || (!run->now.records[s].is_signed && (!species->algebraic || species->diffuses)));
}

/* Fixed steps show the method as it is, unless the model insists */
static PetscBool IsEnforced(const Run *run, PetscInt s)
{
  if (run->model->species[s].nonnegative) return PETSC_TRUE;
  return (PetscBool)(IsWatched(run, s) && (run->domain == RUN_GUARDING_START || (run->domain == RUN_GUARDING_STEPS && !run->fixed)));
}

/* No shorter step prevents an undershoot of the differences themselves. Only a declaration has that removed, whatever its size. */
static PetscBool IsClipped(const Run *run, PetscInt s)
{
  return (PetscBool)(RDGridMayUndershoot(run->grid, s) && run->model->species[s].nonnegative);
}

/*
  Sets run->signs.rates to the rates at zero, and run->signs.held to whether a species is watched and cannot fall below zero. One that can may take
  others with it, which shows once its negative values count.
*/
static PetscErrorCode FindHeldSpecies(Run *run, PetscReal t, Vec U)
{
  RunSigns *signs   = &run->signs;
  PetscBool changed = PETSC_TRUE;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < run->model->num_species; s++) signs->held[s] = IsWatched(run, s);
  while (changed) {
    PetscCall(RDGridRatesAtZero(run->grid, t, U, signs->held, signs->rates));
    changed = PETSC_FALSE;
    for (PetscInt s = 0; s < run->model->num_species; s++) {
      if (!signs->held[s] || signs->rates[s] >= 0 || run->model->species[s].nonnegative) continue;
      signs->held[s] = PETSC_FALSE;
      changed        = PETSC_TRUE;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the equations drive a species that is declared nonnegative below zero, by more than round-off could. The rates at zero must be known. */
static PetscBool BreaksDeclaration(const Run *run, PetscInt s, RDRange range)
{
  const RDSpecies *species = &run->model->species[s];
  const PetscReal  rate    = run->signs.rates[s];

  if (!species->nonnegative || (species->algebraic && !species->diffuses)) return PETSC_FALSE;
  return (PetscBool)((isinf(rate) ? -range.low : -rate * (run->end_time - run->start_time)) > species->slack);
}

PetscErrorCode RunSignsCheckStage(Run *run, PetscReal t, Vec Y, const RDRange ranges[], PetscBool *accept)
{
  PetscBool looked = PETSC_FALSE;

  PetscFunctionBegin;
  *accept = PETSC_TRUE;
  for (PetscInt s = 0; s < run->model->num_species && *accept; s++) {
    /* The undershoot that the step began with does not count, since the tolerance may have fallen below it */
    if (ranges[s].low >= PetscMin(run->ranges[s].low, 0) - 2 * Tolerated(run, s) || !IsEnforced(run, s)) continue;
    if (!looked) PetscCall(FindHeldSpecies(run, t, Y));
    looked = PETSC_TRUE;
    /* Negative Dirichlet data are reported after the step */
    if (!run->signs.held[s] || isinf(run->signs.rates[s])) continue;
    if (IsClipped(run, s) && !BreaksDeclaration(run, s, ranges[s])) continue;
    *accept      = PETSC_FALSE;
    run->refusal = RUN_REFUSED_SIGN;
    PetscCall(RDGridFindLowest(run->grid, t, Y, s, &run->refused));
    run->refused.rate = BreaksDeclaration(run, s, ranges[s]) ? run->signs.rates[s] : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSignsBegin(Run *run, PetscBool afresh)
{
  const PetscInt species = run->model->num_species;

  PetscFunctionBegin;
  if (!run->signs.held) PetscCall(PetscCalloc3(species, &run->signs.held, species, &run->signs.rates, species, &run->signs.limits));
  for (PetscInt s = 0; s < species && afresh; s++) run->now.records[s].is_signed = run->ranges[s].low < 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSignsCheckInput(Run *run)
{
  RDFault fault;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    const RDSpecies *species = &run->model->species[s];

    if (!species->nonnegative || run->ranges[s].low >= -Tolerated(run, s)) continue;
    PetscCall(RDGridFindLowest(run->grid, run->now.time, run->now.state[0], s, &fault));
    SETERRQ(run->comm, PETSC_ERR_USER_INPUT, "%s: '%s' is declared nonnegative, but starts from %.6g%s",
            species->initial.origin ? species->initial.origin : run->model->name, species->name, fault.value,
            RDDescribePlace(run->model, fault.x).text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSignsDestroy(Run *run)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(run->signs.held, run->signs.rates, run->signs.limits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Removes from U the undershoots that are larger than so many times the tolerated ones */
static PetscErrorCode RemoveUndershoots(Run *run, PetscReal tolerated, Vec U, PetscBool *removed)
{
  PetscFunctionBegin;
  *removed = PETSC_FALSE;
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    const PetscBool remove = (PetscBool)(run->ranges[s].low < -tolerated * Tolerated(run, s) && IsEnforced(run, s));

    run->signs.limits[s] = !remove ? 0 : IsClipped(run, s) ? INFINITY : 2 * Tolerated(run, s);
    if (remove) *removed = PETSC_TRUE;
  }
  if (*removed) PetscCall(RDGridRemoveUndershoots(run->grid, run->signs.limits, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSignsCleanFrame(Run *run, Vec frame)
{
  PetscBool removed;

  PetscFunctionBegin;
  PetscCall(RemoveUndershoots(run, 0, frame, &removed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Values that are small beside the tolerance need not be small beside the species */
static PetscBool HasTurnedNegative(RDRange earlier, RDRange now)
{
  return (PetscBool)(earlier.low >= -NOTICEABLE * RDRangeSize(earlier) && now.low < -NOTICEABLE * RDRangeSize(now));
}

PetscErrorCode RunSignsFollow(Run *run, const RDRange earlier[], PetscBool *removed, PetscBool *broken)
{
  const Vec U      = run->now.state[0];
  PetscBool looked = PETSC_FALSE;
  /* A pole can lie closer below zero than the tolerance */
  const PetscReal tolerated = run->refusal == RUN_REFUSED_POLE ? 0 : 1;

  PetscFunctionBegin;
  *broken = *removed = PETSC_FALSE;
  for (PetscInt s = 0; s < run->model->num_species && !*broken; s++) {
    const PetscReal lowest = run->ranges[s].low;

    if (lowest >= 0) run->now.records[s].is_signed = 0;
    if (lowest >= 0 || !IsWatched(run, s) ||
        (!HasTurnedNegative(earlier[s], run->ranges[s]) && (lowest >= -tolerated * Tolerated(run, s) || !IsEnforced(run, s))))
      continue;
    if (!looked) PetscCall(FindHeldSpecies(run, run->now.time, U));
    looked                        = PETSC_TRUE;
    run->now.records[s].is_signed = !run->signs.held[s];
    *broken                       = BreaksDeclaration(run, s, run->ranges[s]);
    if (!*broken) continue;
    run->refusal = RUN_REFUSED_SIGN;
    PetscCall(RDGridFindLowest(run->grid, run->now.time, U, s, &run->refused));
    run->refused.rate = run->signs.rates[s];
  }
  if (looked) PetscCall(RemoveUndershoots(run, tolerated, U, removed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSignsWarn(Run *run)
{
  PetscFunctionBegin;
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    if (!IsWatched(run, s) || run->ranges[s].low >= -SUSPECT_UNDERSHOOT * run->now.records[s].largest_size) continue;
    PetscCall(FindHeldSpecies(run, run->now.time, run->now.state[0]));
    if (!run->signs.held[s] || IsEnforced(run, s)) continue;
    RunWarn(run, "fixed steps have made '%s' negative (%.3g), which its equation cannot do. Use shorter or adaptive steps, or 'nonnegative: true'",
            run->model->species[s].name, run->ranges[s].low);
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
