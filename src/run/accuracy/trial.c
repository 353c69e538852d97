/* Runs a trial, which prints and writes nothing, and leaves its last state. */
#include "trial.h"

static PetscErrorCode Give(PetscOptions database, RunOptions *options, const char name[], const char value[])
{
  PetscFunctionBegin;
  PetscCall(options ? RunSettingsGive(options, name, value) : PetscOptionsSetValue(database, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To a database, or if there are `options`, to the run's own settings */
PetscErrorCode RunApplyChoice(const RunChoice *choice, PetscInt dim, PetscOptions database, RunOptions *options)
{
  char name[] = "-da_grid_x", value[64];

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < PetscMin(dim, 3); axis++, name[sizeof(name) - 2]++) {
    (void)snprintf(value, sizeof(value), "%" PetscInt_FMT, choice->points[axis]);
    PetscCall(Give(database, options, name, value));
  }
  (void)snprintf(value, sizeof(value), "%" PetscInt_FMT, choice->order);
  if (dim) PetscCall(Give(database, options, "-space_order", value));
  (void)snprintf(value, sizeof(value), "%.15g", choice->rtol);
  PetscCall(Give(database, options, "-ts_rtol", value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RunChoiceText RunDescribeChoice(const RunChoice *choice, PetscInt dim)
{
  RunChoiceText words = {""};
  size_t        used  = 0;

  if (dim) used = (size_t)snprintf(words.text, sizeof(words.text), "-space_order %" PetscInt_FMT " ", choice->order);
  for (PetscInt axis = 0; axis < PetscMin(dim, 3); axis++)
    used +=
        (size_t)snprintf(words.text + used, sizeof(words.text) - used, "-da_grid_%c %" PetscInt_FMT " ", (char)('x' + axis), choice->points[axis]);
  (void)snprintf(words.text + used, sizeof(words.text) - used, "-ts_rtol %.15g", choice->rtol);
  return words;
}

/* Of a run that has ended */
PetscErrorCode RunTakeSample(Run *run, RunSample *sample)
{
  const PetscInt species = run->model->num_species;
  PetscReal      cells   = 1;
  RDSpike        spike;

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < PetscMin(run->model->dim, 3); axis++) cells *= run->layout.points[axis] - !run->layout.periodic[axis];
  *sample = (RunSample){.state = run->state, .steps = run->now.statistics.steps, .spacing = pow(cells, -1.0 / PetscMax(run->model->dim, 1))};
  PetscCall(PetscStrncpy(sample->cause, run->cause, sizeof(sample->cause)));
  PetscCall(RunCopyState(run, &sample->U));
  PetscCall(PetscMalloc2(species, &sample->sizes, species, &sample->largest_sizes));
  for (PetscInt s = 0; s < species; s++) {
    sample->sizes[s]         = RDRangeSize(run->ranges[s]);
    sample->largest_sizes[s] = run->now.records[s].largest_size;
  }
  PetscCall(RunFindSpike(run, &spike));
  sample->is_resolved    = (PetscBool)(run->resolution.badness == 0);
  sample->misses_feature = (PetscBool) !!spike.expression;
  PetscCall(RunFindJumps(run, &sample->jumps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSampleReset(RunSample *sample)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&sample->U));
  PetscCall(PetscFree2(sample->sizes, sample->largest_sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Run *trial, PetscReal end_time, PetscInt64 most_steps, RunSample *sample)
{
  PetscFunctionBegin;
  PetscCall(RunRenew(trial));
  trial->end_time = end_time;
  PetscCall(TSSetMaxSteps(trial->ts, (PetscInt)PetscMin(most_steps, PETSC_MAX_INT)));
  PetscCall(RunStart(trial));
  trial->started = PETSC_TRUE;
  PetscCall(RunAdvance(trial));
  PetscCall(RunLookAtResolution(trial));
  PetscCall(RunTakeSample(trial, sample));
  PetscCall(RunReset(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The trial sees only the options that shape the result, so no monitor or viewer acts on it */
PetscErrorCode RunTry(Run *run, const RunChoice *choice, PetscReal end_time, PetscInt64 most_steps, RunSample *sample)
{
  Run            trial = {.app = run->app, .options = run->options, .comm = run->comm, .clock = run->clock, .parent = run};
  PetscOptions   database;
  PetscErrorCode outcome;

  PetscFunctionBegin;
  trial.options.output[0] = '\0';
  trial.options.quiet     = PETSC_TRUE;
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(RunSettingsCopy(&run->options, database));
  PetscCall(RunApplyChoice(choice, run->model->dim, database, NULL));
  PetscCall(PetscOptionsPush(database));
  outcome = Solve(&trial, end_time, most_steps, sample);
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&database));
  PetscCall(outcome);
  PetscFunctionReturn(PETSC_SUCCESS);
}
