/*
  -accuracy: solves on ever finer grids, until the differences between the last three show that the error is small enough. Once a grid
  roughly resolves the solution, runs on it at several tolerances find the one that the steps need. A grid that is expected to be
  the last gets the user's run, with its output.
*/
#include "search.h"

/* A species that has decayed counts as this part of its largest size */
#define DECAYED 1e-3
/* A failure on fewer points, or on a grid coarser than the model's, is put down to the grid */
#define FEW_POINTS 1e4

PetscReal SearchSizeOf(PetscReal size, PetscReal largest_size)
{
  return PetscMax(size, DECAYED * largest_size);
}

PetscReal SearchLargest(const Search *search, const PetscReal differences[])
{
  PetscReal largest = 0;

  for (PetscInt s = 0; s < search->species; s++)
    if (differences[s] > 0) largest = PetscMax(largest, differences[s] / SearchSizeOf(search->last.sizes[s], search->last.largest_sizes[s]));
  return largest;
}

PetscErrorCode SearchTry(Search *search, const RunChoice *choice, PetscInt64 most_steps, RunSample *sample)
{
  Run         *run   = search->run;
  const double start = RunNow();

  PetscFunctionBegin;
  PetscCall(RunTry(run, choice, run->end_time, most_steps, sample));
  run->estimate.seconds += RunNow() - start;
  if (!run->options.quiet)
    RunPrintLine(run, "trial", "%s: %" PetscInt64_FMT " steps%s", RunDescribeChoice(choice, search->dim).text, sample->steps,
                 sample->state == RUN_FAILED ? ", failed" : "");
  if (sample->state != RUN_STOPPED) PetscFunctionReturn(PETSC_SUCCESS);
  run->state = RUN_STOPPED;
  PetscCall(PetscStrncpy(run->cause, sample->cause, sizeof(run->cause)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A high order pays more the smaller the error is, and nothing at a jump */
static PetscInt ChooseOrder(const Search *search, RDRoughness roughness)
{
  const RDModel model = search->run->model;

  if (search->run->options.has_order) return search->run->layout.order;
  /* A start of smooth operations only looks like a jump on the model's grid */
  if (model->text && !RDModelStartMayBeRough(model)) roughness = RDModelRoughness(model);
  if (roughness == RD_JUMPS) return 2;
  return model->parts || roughness == RD_KINKS || search->accuracy > 2e-3 ? 8 : search->accuracy > 2e-6 ? 12 : 16;
}

/* A high order can fail on a rough solution that order 2 gets through. Returns whether there is anything left to try. */
static PetscBool RecoverFromFailure(Search *search)
{
  const PetscInt *points = search->choice.points;

  if (search->dim && (search->scale < 1 || points[0] * points[1] * points[2] < FEW_POINTS)) return PETSC_TRUE;
  if (search->dim && !search->run->options.has_order && search->choice.order > 2) search->choice.order = 2;
  else if (search->choice.rtol > DEFAULT_RTOL) SearchSetTolerance(search, DEFAULT_RTOL, &search->choice);
  else return (PetscBool)(search->dim && search->scale < 2);
  return PETSC_TRUE;
}

/* On the first grid that resolves the fields, since there it costs least */
static PetscBool IsTimeToChooseTolerance(const Search *search)
{
  if (search->run->state == RUN_STOPPED || !isnan(search->time_error) || search->count < (search->dim ? 2 : 1)) return PETSC_FALSE;
  return (PetscBool)(search->last.is_resolved || search->scale >= 2);
}

/* Runs the trials up to the grid that is expected to be the last */
static PetscErrorCode Explore(Search *search, PetscBool is_last)
{
  PetscFunctionBegin;
  while (!is_last && search->run->state != RUN_STOPPED) {
    RunSample sample;

    (void)SearchPlaceGrid(search, search->scale, &search->choice);
    PetscCall(SearchTry(search, &search->choice, PETSC_MAX_INT, &sample));
    PetscCall(SearchAddSample(search, &sample));
    if (sample.state == RUN_FAILED && !RecoverFromFailure(search)) search->obstacle = "the trial runs fail";
    if (sample.state == RUN_FINISHED && !search->has_first_tolerance) {
      PetscCall(SearchFindFirstTolerance(search));
      search->has_first_tolerance = PETSC_TRUE;
    }
    if (IsTimeToChooseTolerance(search)) PetscCall(SearchChooseTolerance(search));
    is_last = SearchChooseGrid(search);
  }
  (void)SearchPlaceGrid(search, search->scale, &search->choice);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's run with the present choice. If it repeats the last grid, the judgement of that grid stands. */
static PetscErrorCode Solve(Search *search)
{
  Run         *run     = search->run;
  const double seconds = run->estimate.seconds + run->now.statistics.solve_seconds;
  RunSample    sample;

  PetscFunctionBegin;
  /* A file that there is by now is the search's own */
  if (run->output) run->options.overwrite = PETSC_TRUE;
  PetscCall(RunAdoptChoice(run, &search->choice));
  run->estimate.seconds = seconds;
  PetscCall(RunSolve(run));
  if (run->state != RUN_FINISHED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunTakeSample(run, &sample));
  if (search->count && sample.spacing == search->spacing[0]) {
    PetscCall(RunSampleReset(&search->last));
    search->last = sample;
  } else PetscCall(SearchAddSample(search, &sample));
  PetscCall(PetscArraycpy(run->estimate.errors, search->errors, search->species));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refine(Search *search)
{
  Run        *run = search->run;
  RDRoughness roughness;
  PetscBool   is_last = PETSC_FALSE, passes = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(RunFindRoughness(run, &roughness));
  PetscCall(RunCountAffordablePoints(run, &search->affordable_points));
  search->choice.order = ChooseOrder(search, roughness);
  SearchSetTolerance(search, search->accuracy, &search->choice);
  search->scale = SearchFirstScale(search);
  while (search->dim) {
    (void)SearchPlaceGrid(search, search->scale, &search->choice);
    if (search->scale >= 1 || RDGridIsPossible(run->comm, run->model, search->choice.points, search->choice.order)) break;
    search->scale *= 2;
  }
  for (;;) {
    PetscCall(Explore(search, is_last));
    if (run->state != RUN_STOPPED) PetscCall(Solve(search));
    if (run->state == RUN_FINISHED && SearchHasReached(search)) PetscCall(SearchCheckTolerance(search, &passes));
    if (run->state != RUN_FINISHED || search->obstacle || passes) break;
    if (IsTimeToChooseTolerance(search)) PetscCall(SearchChooseTolerance(search));
    is_last = SearchChooseGrid(search);
    if (run->state == RUN_STOPPED || search->obstacle) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Why only the model's own grid will do, or NULL */
static const char *FindTieToGrid(RDModel model)
{
  if (model->dim && RDModelStartsFromFile(model)) return "a start from a file fits the model's grid alone. -space_error estimates its error";
  return RDModelStartIsRandom(model) ? "a random() start is another on each grid" : NULL;
}

static PetscErrorCode CheckOptions(const Run *run)
{
  const char *const chosen[] = {"-ts_rtol", "-ts_atol", "-atol_share", "-da_grid_x", "-da_grid_y", "-da_grid_z", "-da_refine"};
  PetscBool         given;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(chosen); i++) {
    PetscCall(PetscOptionsHasName(NULL, NULL, chosen[i], &given));
    PetscCheck(!given, run->comm, PETSC_ERR_USER_INPUT, "-accuracy chooses the grid and the tolerances itself, so it cannot go with %s", chosen[i]);
  }
  PetscCheck(!run->fixed, run->comm, PETSC_ERR_USER_INPUT, "-accuracy needs adaptive steps, but these options give fixed ones");
  PetscCheck(run->final_mode != TS_EXACTFINALTIME_STEPOVER, run->comm, PETSC_ERR_USER_INPUT,
             "-accuracy cannot go with -ts_exact_final_time stepover");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first set-up only checks the options, so a grid that is too small for the order that they give is no fault */
PetscErrorCode RunPrepareSearch(Run *run)
{
  const RDModel model = run->model;

  PetscFunctionBegin;
  for (PetscInt axis = 0; axis < PetscMin(model->dim, 3); axis++) {
    run->accuracy.cells[axis] = model->points[axis] - !model->periodic[axis];
    if (!FindTieToGrid(model) && run->options.has_order)
      model->points[axis] = PetscMax(model->points[axis], RDGridFewestPoints(model, axis, RD_MAX_ORDER));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunToAccuracy(Run *run)
{
  Search search = {.run         = run,
                   .dim         = run->model->dim,
                   .species     = run->model->num_species,
                   .accuracy    = run->options.accuracy,
                   .choice      = RunChoiceOf(run),
                   .space_error = INFINITY,
                   .time_error  = NAN,
                   .obstacle    = FindTieToGrid(run->model)};

  PetscFunctionBegin;
  PetscCall(CheckOptions(run));
  PetscCall(PetscArraycpy(search.cells, run->accuracy.cells, 3));
  PetscCall(PetscCalloc4(search.species, &search.remembered, search.species, &search.differences[0], search.species, &search.differences[1],
                         search.species, &search.errors));
  PetscCall(search.obstacle ? Solve(&search) : Refine(&search));
  run->accuracy = (RunAccuracy){.space_error = search.space_error, .time_error = search.time_error, .obstacle = search.obstacle};
  PetscCall(RunSampleReset(&search.last));
  PetscCall(PetscFree4(search.remembered, search.differences[0], search.differences[1], search.errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a restart the options are those that the search chose, perhaps for another end, and the errors are still to be checked */
PetscErrorCode RunCheckAccuracy(Run *run)
{
  RunAccuracy *result = &run->accuracy;

  PetscFunctionBegin;
  if (!run->model->dim || RunIsCheap(run)) PetscCall(RunEstimateTimeError(run));
  *result = (RunAccuracy){.time_error = NAN, .obstacle = run->estimate.obstacle};
  for (PetscInt s = 0; s < run->model->num_species; s++) {
    const PetscReal size     = SearchSizeOf(RDRangeSize(run->ranges[s]), run->now.records[s].largest_size);
    const PetscReal in_space = run->model->dim ? RunStoredSpaceError(run, s) : 0, in_time = run->estimate.errors[s].in_time;

    if (in_space != 0) result->space_error = PetscMax(result->space_error, isnan(in_space) ? INFINITY : in_space / size);
    if (in_time > 0) result->time_error = fmax(result->time_error, in_time / size);
  }
  if (!result->obstacle && run->fixed) result->obstacle = "the error of fixed steps cannot be measured";
  if (!result->obstacle && result->space_error + fmax(result->time_error, 0) > run->options.accuracy)
    result->obstacle = result->time_error > result->space_error ? "the tolerance of the restarted run is too loose"
                                                                : "the grid that was chosen before the restart is too coarse";
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RunPrintAccuracy(const Run *run)
{
  const RunAccuracy *result    = &run->accuracy;
  const RunChoice    choice    = RunChoiceOf(run);
  char               space[64] = "", time[64] = "not measured";

  if (run->model->dim)
    (void)snprintf(space, sizeof(space), isinf(result->space_error) ? "in space unknown, " : "in space about %.1e, ", result->space_error);
  if (!isnan(result->time_error)) (void)snprintf(time, sizeof(time), "about %.1e", result->time_error);
  if (run->state != RUN_FINISHED) RunPrintLine(run, "accuracy", "%g is not checked, since the run has not reached its end", run->options.accuracy);
  else {
    if (result->obstacle) RunPrintLine(run, "accuracy", "%g is not reached: %s", run->options.accuracy, result->obstacle);
    else RunPrintLine(run, "accuracy", "%g is reached", run->options.accuracy);
    RunPrintLine(run, "", "the error over the species' size: %sin time %s", space, time);
    if (run->model->num_outputs || run->model->num_events)
      RunPrintLine(run, "", "it includes the time of a stop, but no output and no other event, which can be far less accurate");
  }
  RunPrintLine(run, "repeat", "%s", RunDescribeChoice(&choice, run->model->dim).text);
}
