/* Looks at each stage and each new state once, for the tolerances, the signs and the poles. No stage may lie beyond a pole or a peak of a capacity or a table, or on another root. */
#include <petsc/private/petscimpl.h>
#include "model/tables/table.h"
#include "run/run.h"

/* A reaction beyond a pole is harmless if it changes its species by less than the tolerance in this part of the run, as a b/(a + b) does at noise */
#define HARMLESS_DURATION 0.01

Vec RunPresentState(const Run *run)
{
  return run->guard.last_good ? run->guard.last_good : run->now.state[0];
}

/* Sets run->watch.stage to the ranges of Y, unless it has them */
static PetscErrorCode Survey(Run *run, PetscReal t, Vec Y)
{
  RunWatch        *watch = &run->watch;
  PetscObjectState state;
  PetscObjectId    id;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)Y, &state));
  PetscCall(PetscObjectGetId((PetscObject)Y, &id));
  if (id == watch->id && state == watch->state && t == watch->time) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDGridSurvey(run->grid, t, Y, watch->stage));
  watch->id    = id;
  watch->state = state;
  watch->time  = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The middle of a step of itsfo matters only to poles, to relays and to tolerances that follow the sizes */
static PetscBool SkipsMiddle(const Run *run)
{
  return (PetscBool)(run->watch.has_middle && run->tolerance.given >= 0 && !RDModelMayHavePoles(run->model) && !run->crawl.slow_windows);
}

static PetscErrorCode BeforeStage(TS ts, PETSC_UNUSED PetscReal t)
{
  Run *run;

  PetscFunctionBegin;
  PetscCall(TSGetApplicationContext(ts, &run));
  PetscCall(RunGuardBeforeStage(run));
  PetscCall(RunToleranceBeforeStage(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AfterStage(TS ts, PetscReal t, PetscInt index, Vec Y[])
{
  SNESConvergedReason reason;
  SNES                snes;
  Run                *run;

  PetscFunctionBegin;
  PetscCall(TSGetApplicationContext(ts, &run));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  run->watch.skipped = index == 0 && reason > 0 && SkipsMiddle(run) ? Y[0] : NULL;
  if (run->watch.skipped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Survey(run, t, Y[index]));
  PetscCall(RunToleranceSeeStage(run, t, run->watch.stage, reason < 0 ? Y[index] : NULL));
  if (!run->watch.stages_are_increments) PetscCall(RunCrawlSeeStage(run, t, Y[index]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPoles(Run *run, PetscReal t, Vec Y, PetscBool *accept)
{
  RunWatch      *watch  = &run->watch;
  const RDRegion region = RDGridRegion(run->grid, (RDRange){run->now.time, t}, watch->between);
  RDFault        fault;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    watch->between[s]    = (RDRange){PetscMin(run->ranges[s].low, watch->stage[s].low), PetscMax(run->ranges[s].high, watch->stage[s].high)};
    watch->negligible[s] = run->model->species[s].algebraic ? -1 : run->tolerance.atol[s] / (HARMLESS_DURATION * (run->end_time - run->start_time));
  }
  if (!RDModelMayHavePoleIn(run->model, &region)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDGridFindPole(run->grid, (PetscReal[]){run->now.time, t}, (Vec[]){RunPresentState(run), Y}, watch->negligible, &fault));
  if (fault.species < 0) PetscFunctionReturn(PETSC_SUCCESS);
  *accept      = PETSC_FALSE;
  run->refusal = RUN_REFUSED_POLE;
  run->refused = fault;
  /* Near a pole the stages of a long step have false roots, which only an error estimate tells from the true one */
  if (run->fixed && run->domain == RUN_GUARDING_STEPS) PetscCall(TSSetConvergedReason(run->ts, TS_DIVERGED_STEP_REJECTED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A start may choose any root */
static PetscErrorCode CheckBranch(Run *run, PetscReal t, Vec Y, PetscBool *accept)
{
  RDFault fault;

  PetscFunctionBegin;
  if (t <= run->now.time + RunRoundOff(run, t)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDGridFindBranchJump(run->grid, (PetscReal[]){run->now.time, t}, (Vec[]){RunPresentState(run), Y}, run->tolerance.rtol, &fault));
  if (fault.species < 0) PetscFunctionReturn(PETSC_SUCCESS);
  *accept      = PETSC_FALSE;
  run->refusal = RUN_REFUSED_BRANCH;
  run->refused = fault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPeaks(Run *run, PetscReal t, Vec Y, PetscBool *accept)
{
  const Vec states[] = {RunPresentState(run), Y};
  PetscBool found    = PETSC_FALSE;

  PetscFunctionBegin;
  if (run->fixed || t <= run->now.time + RunRoundOff(run, t)) PetscFunctionReturn(PETSC_SUCCESS);
  if (RDGridMayHaveCapacityPeaks(run->grid)) PetscCall(RDGridFindCapacityPeak(run->grid, t, states, &found));
  if (!found && RDModelCountLookups(run->model)) PetscCall(RDGridFindTablePeak(run->grid, (PetscReal[]){run->now.time, t}, states, &found));
  *accept = PetscNot(found);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunCheckDomain(Run *run, PetscReal t, Vec Y, PetscBool *accept)
{
  PetscFunctionBegin;
  PetscCall(Survey(run, t, Y));
  for (PetscInt s = 0; s < run->model->num_species; s++) *accept = (PetscBool)((s == 0 || *accept) && run->watch.stage[s].high < INFINITY);
  if (*accept && run->domain != RUN_UNGUARDED && RDModelMayHavePoles(run->model)) PetscCall(CheckPoles(run, t, Y, accept));
  if (*accept && run->watch.may_branch) PetscCall(CheckBranch(run, t, Y, accept));
  if (*accept) PetscCall(CheckPeaks(run, t, Y, accept));
  if (*accept) PetscCall(RunSignsCheckStage(run, t, Y, run->watch.stage, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The TS asks about each stage that it has solved, and about each iterate of a start. PETSc's own types are checked after each step instead. */
static PetscErrorCode CheckStageOrIterate(TS ts, PetscReal t, Vec Y, PetscBool *accept)
{
  Run *run;

  PetscFunctionBegin;
  PetscCall(TSGetApplicationContext(ts, &run));
  *accept = PETSC_TRUE;
  if (Y == run->watch.skipped) run->watch.skipped = NULL;
  else if (!run->guard.last_good || run->domain != RUN_GUARDING_STEPS) PetscCall(RunCheckDomain(run, t, Y, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunWatchSetUp(Run *run)
{
  const PetscInt species = run->model->num_species;
  RunWatch      *watch   = &run->watch;

  PetscFunctionBegin;
  PetscCall(PetscCalloc6(species, &run->ranges, species, &run->now.records, species, &watch->stage, species, &watch->between, species,
                         &watch->earlier, species, &watch->negligible));
  PetscCall(RunToleranceSetUp(run));
  PetscCall(TSSetApplicationContext(run->ts, run));
  watch->may_branch = RDGridMayHaveBranches(run->grid);
  PetscCall(TSSetPreStage(run->ts, BeforeStage));
  PetscCall(TSSetPostStage(run->ts, AfterStage));
  PetscCall(TSSetFunctionDomainError(run->ts, CheckStageOrIterate));
  PetscCall(PetscObjectTypeCompare((PetscObject)run->ts, TSROSW, &watch->stages_are_increments));
  PetscCall(PetscObjectTypeCompare((PetscObject)run->ts, TSITSFO, &watch->has_middle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunWatchDestroy(Run *run)
{
  RunWatch *watch = &run->watch;

  PetscFunctionBegin;
  PetscCall(PetscFree6(run->ranges, run->now.records, watch->stage, watch->between, watch->earlier, watch->negligible));
  PetscCall(RunToleranceDestroy(run));
  PetscCall(RunSignsDestroy(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunWatchBegin(Run *run, PetscBool afresh)
{
  PetscFunctionBegin;
  PetscCall(RDGridSurvey(run->grid, run->now.time, run->now.state[0], run->ranges));
  PetscCall(RunToleranceBegin(run, afresh));
  PetscCall(RunSignsBegin(run, afresh));
  if (run->guard.last_good) PetscCall(VecCopy(run->now.state[0], run->guard.last_good));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunWatchStep(Run *run, PetscReal earlier_time, PetscBool *broken)
{
  RunWatch *watch = &run->watch;
  PetscBool removed;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(watch->earlier, run->ranges, run->model->num_species));
  /* The new state is the last stage of itsfo, and has just been checked for PETSc's types */
  if ((run->smooth || run->guard.last_good) && watch->time == run->now.time)
    PetscCall(PetscArraycpy(run->ranges, watch->stage, run->model->num_species));
  else PetscCall(RDGridSurvey(run->grid, run->now.time, run->now.state[0], run->ranges));
  if (watch->stages_are_increments) PetscCall(RunCrawlSeeStage(run, run->now.time, run->now.state[0]));
  PetscCall(RunToleranceFollow(run, earlier_time, watch->earlier));
  PetscCall(RunSignsFollow(run, watch->earlier, &removed, broken));
  if (!removed) PetscFunctionReturn(PETSC_SUCCESS);
  run->smooth = PETSC_FALSE;
  PetscCall(TSRestartStep(run->ts));
  PetscCall(RunWatchBegin(run, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
