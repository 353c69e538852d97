/* Runs a trial, which prints and writes nothing, and leaves its last state. */
#include "trial.h"

#define MOST_OPTIONS 7
/* A run of fewer unknowns times steps takes about as long as the program's start */
#define CHEAP_RUN 2e6

typedef struct {
  char name[16], value[32];
} Option;

/* Returns their number */
static int ListOptions(const RunChoice *choice, PetscInt dim, Option list[MOST_OPTIONS])
{
  const char *const names[MOST_OPTIONS]  = {"-space_order", "-da_grid_x", "-da_grid_y", "-da_grid_z", "-ts_rtol", "-ts_atol", "-atol_share"};
  const double      values[MOST_OPTIONS] = {choice->order, choice->points[0], choice->points[1], choice->points[2],
                                            choice->rtol,  choice->atol,      choice->atol_share};
  int               count                = 0;

  for (int i = 0; i < MOST_OPTIONS; i++) {
    if (i < 4 ? !dim || i > dim : values[i] == 0) continue;
    (void)snprintf(list[count].name, sizeof(list->name), "%s", names[i]);
    (void)snprintf(list[count++].value, sizeof(list->value), "%.15g", values[i]);
  }
  return count;
}

PetscBool RunIsCheap(const Run *run)
{
  const PetscInt *points = run->layout.points;

  return (PetscBool)((PetscReal)run->now.statistics.steps * run->model->num_species * points[0] * points[1] * points[2] < CHEAP_RUN);
}

RunChoice RunChoiceOf(const Run *run)
{
  const RDLayout *own = &run->layout;

  return (RunChoice){own->order, {own->points[0], own->points[1], own->points[2]}, run->tolerance.rtol, .atol_share = run->options.atol_share};
}

/* Makes the choice that of the user's run, as if its options had been given, and sets the run up for it */
PetscErrorCode RunAdoptChoice(Run *run, const RunChoice *choice)
{
  Option list[MOST_OPTIONS];

  PetscFunctionBegin;
  for (int i = 0, count = ListOptions(choice, run->model->dim, list); i < count; i++)
    PetscCall(RunSettingsGive(&run->options, list[i].name, list[i].value));
  /* Reading -atol_share from the database also marks it as used */
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-atol_share", &run->options.atol_share, NULL));
  PetscCall(RunRenew(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RunChoiceText RunDescribeChoice(const RunChoice *choice, PetscInt dim)
{
  RunChoiceText words = {""};
  Option        list[MOST_OPTIONS];

  for (int i = 0, used = 0, count = ListOptions(choice, dim, list); i < count; i++)
    used += snprintf(words.text + used, sizeof(words.text) - used, "%s%s %s", i ? " " : "", list[i].name, list[i].value);
  return words;
}

/* Of a run that has ended */
PetscErrorCode RunTakeSample(Run *run, RunSample *sample)
{
  const PetscInt species = run->model->num_species;
  PetscReal      cells   = 1;
  RDRoughness    roughness;
  RDSpike        spike;

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < PetscMin(run->model->dim, 3); axis++) cells *= run->layout.points[axis] - !run->layout.periodic[axis];
  *sample = (RunSample){.state = run->state, .steps = run->now.statistics.steps, .spacing = pow(cells, -1.0 / PetscMax(run->model->dim, 1))};
  PetscCall(PetscStrncpy(sample->cause, run->cause, sizeof(sample->cause)));
  PetscCall(RunCopyState(run, &sample->U));
  sample->duration = run->model->num_events ? run->now.time - run->start_time : 1;
  PetscCall(PetscMalloc2(species, &sample->sizes, species, &sample->largest_sizes));
  for (PetscInt s = 0; s < species; s++) {
    sample->sizes[s]         = RDRangeSize(run->ranges[s]);
    sample->largest_sizes[s] = run->now.records[s].largest_size;
  }
  PetscCall(RunFindSpike(run, &spike));
  for (PetscInt axis = 0; axis < 3; axis++) sample->cells[axis] = run->layout.points[axis] - !run->layout.periodic[axis];
  sample->is_resolved    = (PetscBool)(run->resolution.is_resolved || !run->model->dim);
  sample->misses_feature = (PetscBool) !!spike.expression[0];
  PetscCall(RunFindRoughness(run, &roughness));
  sample->rough_order = roughness == RD_JUMPS ? 1 : roughness == RD_KINKS ? 2 : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal RunLeastRefinement(const RunSample *fine, const RunSample *coarse, PetscInt dim)
{
  PetscReal least = INFINITY;

  for (PetscInt axis = 0; axis < PetscMin(dim, 3); axis++) least = PetscMin(least, fine->cells[axis] / coarse->cells[axis]);
  return least;
}

/* Runs that an event stops agree there by its very condition. So a relative difference in their durations counts as that part of each species. */
PetscErrorCode RunCompareSamples(const RunSample *fine, const RunSample *coarse, PetscInt species, PetscReal differences[])
{
  const PetscReal shift = fabs(fine->duration - coarse->duration) / fmax(fine->duration, coarse->duration);

  PetscFunctionBegin;
  PetscCall(RDCompareStates(fine->U, coarse->U, differences));
  for (PetscInt s = 0; s < species; s++)
    if (differences[s] < shift * fine->sizes[s]) differences[s] = shift * fine->sizes[s];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSampleReset(RunSample *sample)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&sample->U));
  PetscCall(PetscFree2(sample->sizes, sample->largest_sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Run *trial, const RunChoice *choice, PetscReal end_time, PetscInt64 most_steps, RunSample *sample)
{
  RDFault unstable;

  PetscFunctionBegin;
  PetscCall(RunRenew(trial));
  PetscCall(RDGridFindAbruptDiffusion(trial->grid, &unstable));
  trial->end_time       = end_time;
  trial->follows_parent = choice->same_steps;
  PetscCall(TSSetMaxSteps(trial->ts, (PetscInt)PetscMin(most_steps, PETSC_MAX_INT)));
  PetscCall(RunStart(trial));
  trial->started = PETSC_TRUE;
  if (unstable.species >= 0) trial->state = RUN_FAILED;
  else PetscCall(RunAdvance(trial));
  PetscCall(RunLookAtResolution(trial));
  PetscCall(RunTakeSample(trial, sample));
  PetscCall(RunReset(trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The trial sees only the options that shape the result, so no monitor or viewer acts on it */
PetscErrorCode RunTry(Run *run, const RunChoice *choice, PetscReal end_time, PetscInt64 most_steps, RunSample *sample)
{
  Run            trial = {.app = run->app, .options = run->options, .comm = run->comm, .clock = run->clock, .parent = run};
  Option         list[MOST_OPTIONS];
  PetscOptions   database;
  PetscErrorCode outcome;

  PetscFunctionBegin;
  trial.options.output[0]  = '\0';
  trial.options.atol_share = choice->atol_share;
  trial.options.quiet      = PETSC_TRUE;
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(RunSettingsCopy(&run->options, database));
  for (int i = 0, count = ListOptions(choice, run->model->dim, list); i < count; i++)
    PetscCall(PetscOptionsSetValue(database, list[i].name, list[i].value));
  PetscCall(PetscOptionsPush(database));
  outcome = Solve(&trial, choice, end_time, most_steps, sample);
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&database));
  PetscCall(outcome);
  PetscFunctionReturn(PETSC_SUCCESS);
}
