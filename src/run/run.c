/* One run, from options to summary. All input is checked before the output file is touched. */
#include "grid/observe.h"
#include "run/run.h"

/* Whether a text is another but for a line that gives the order */
static PetscBool AddsOrder(const char text[], const char other[])
{
  const char  *line   = strstr(text, "\norder:");
  const size_t before = line ? (size_t)(line - text) : 0;

  return (PetscBool)(line && !strncmp(text, other, before) && !strcmp(line + 1 + strcspn(line + 1, "\n"), other + before));
}

static PetscErrorCode LoadModel(Run *run)
{
  const RDApp      *app     = run->app;
  const RunOptions *options = &run->options;
  const MPI_Comm    comm    = PETSC_COMM_WORLD;

  PetscFunctionBegin;
  if (app->define) {
    PetscCheck(!options->model, comm, PETSC_ERR_USER_INPUT, "This program has its model built in, and takes no -model");
    PetscCall(RDModelDefine(comm, app->name, app->define, options->param, &run->model));
  } else if (options->restart && !options->model) {
    PetscCheck(options->model_text[0], comm, PETSC_ERR_USER_INPUT,
               "The model of %s is written in C: restart with the program, or the -model, that wrote it", options->output);
    PetscCall(RDModelLoadText(comm, options->output, options->model_text, &options->tables, app->dim, options->param, &run->model));
  } else PetscCall(RDModelLoad(comm, options->model ? options->model : app->default_model, app->dim, options->param, &run->model));
  /* A run that began before its shipped model had an order goes on without one */
  if (options->restart && run->model->is_shipped && AddsOrder(run->model->text, options->model_text)) {
    PetscCall(RDModelDestroy(&run->model));
    PetscCall(RDModelLoadText(comm, options->output, options->model_text, &options->tables, app->dim, options->param, &run->model));
  }
  PetscCall(RDReadFieldTables(comm, run->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateTS(Run *run)
{
  PetscBool span;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_time_span", &span));
  if (!span) PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_eval_times", &span));
  PetscCheck(!span, run->comm, PETSC_ERR_USER_INPUT, "In place of PETSc's -ts_time_span and -ts_eval_times, use -output_times");
  run->final_mode = TS_EXACTFINALTIME_MATCHSTEP;
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-ts_exact_final_time", TSExactFinalTimeOptions, (PetscEnum *)&run->final_mode, NULL));

  PetscCall(TSITSFOInitializePackage());
  PetscCall(TSCreate(run->comm, &run->ts));
  PetscCall(TSSetType(run->ts, TSITSFO));
  /* Frames and breakpoints are ends of steps. Events are looked for inside them. */
  if (run->final_mode != TS_EXACTFINALTIME_INTERPOLATE && !run->model->num_events) PetscCall(TSITSFOSetControlInterpolant(run->ts, PETSC_FALSE));
  PetscCall(TSSetTime(run->ts, run->model->start_time));
  PetscCall(TSSetMaxTime(run->ts, run->model->end_time));
  PetscCall(TSSetExactFinalTime(run->ts, run->final_mode));
  PetscCall(TSSetErrorIfStepFails(run->ts, PETSC_FALSE));
  PetscCall(TSSetTolerances(run->ts, DEFAULT_RTOL, NULL, DEFAULT_RTOL, NULL));
  PetscCall(RDGridSetUpTS(run->grid, run->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over and checks what the options have made of the TS */
static PetscErrorCode ReadTS(Run *run)
{
  TSAdapt adapt;

  PetscFunctionBegin;
  PetscCall(TSGetTime(run->ts, &run->start_time));
  PetscCall(TSGetMaxTime(run->ts, &run->end_time));
  PetscCall(TSGetTimeStep(run->ts, &run->first_step));
  PetscCheck(run->first_step > 0 && isfinite(run->first_step), run->comm, PETSC_ERR_USER_INPUT, "-ts_dt must be positive and finite, not %g",
             run->first_step);
  PetscCall(RunWatchSetUp(run));
  PetscCall(RunScheduleCheck(run));
  run->now.time      = run->start_time;
  run->now.step_size = run->first_step;

  /* A type that has no error estimate turns the adaptor off only here */
  PetscCall(TSSetSolution(run->ts, run->now.state[0]));
  PetscCall(TSSetUp(run->ts));
  PetscCall(TSGetAdapt(run->ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTNONE, &run->fixed));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)run->ts, &run->is_explicit, TSRK, TSSSP, TSEULER, ""));
  PetscCall(RunDescribeMethod(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Run *run)
{
  DM dm;

  PetscFunctionBegin;
  if (!run->parent) PetscCall(RunCheckMemory(run));
  PetscCall(RDGridCreate(run->comm, run->model, &run->grid));
  PetscCall(RDGridGetLayout(run->grid, &run->layout));
  PetscCall(RDGridGetDM(run->grid, &dm));
  PetscCall(DMCreateGlobalVector(dm, &run->now.state[0]));
  PetscCall(PetscCalloc3(run->model->num_species, &run->max_error, run->model->num_species, &run->l2_error, run->model->num_species,
                         &run->estimate.errors));
  PetscCall(PetscCalloc1(run->model->num_outputs, &run->outputs));
  PetscCall(RunEventsSetUp(run));
  PetscCall(CreateTS(run));
  PetscCall(ReadTS(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Advection has eigenvalues near the imaginary axis */
static PetscErrorCode WarnOfUnstableWaves(const Run *run)
{
  PetscBool is_itsfo, is_advected = PETSC_FALSE;
  PetscReal C = 0;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)run->ts, TSITSFO, &is_itsfo));
  if (is_itsfo) PetscCall(TSITSFOGetC(run->ts, &C));
  for (PetscInt s = 0; s < run->model->num_species; s++) is_advected = (PetscBool)(is_advected || run->model->species[s].is_advected);
  if (is_advected && C == TSITSFO_C_ORDER5)
    RunWarn(run, "-itsfo_C order5 is not A-stable, so it may amplify the waves that a velocity or a flux carries. The default is safe");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WarnOfSwitchingDiffusion(const Run *run)
{
  const char *origin = RDModelFindSwitchingDiffusion(run->model);

  if (origin)
    RunWarn(run,
            "%s: a diffusion has a condition on the species. If it jumps there, a front can stick or run at a wrong speed on any grid. Make its "
            "integral over the species an algebraic species w, and write diffusion: {w: 1}",
            origin);
}

static PetscErrorCode WarnOfSpike(const Run *run)
{
  const RDRegion region = RDGridRegion(run->grid, (RDRange){run->start_time, run->end_time}, run->ranges);
  RDSpike        spike;

  PetscFunctionBegin;
  PetscCall(RunFindSpike(run, &spike));
  if (spike.expression[0])
    RunWarn(run,
            "%s has a feature%s that is too thin for the spacing %.3g along %c, so the grid may miss it or overrate it. Refine the grid, or widen it",
            spike.expression, RDDescribePlace(run->model, spike.x).text, RDRegionSpacing(&region, (int)spike.axis, spike.x[spike.axis]),
            (char)('x' + spike.axis));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A start from a file lies on the grid of the user's run, from which a trial interpolates it */
static PetscErrorCode InterpolateStart(Run *run)
{
  const Run *parent = run->parent;
  Vec        Read, Interpolated;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(parent->now.state[0], &Read));
  PetscCall(VecDuplicate(run->now.state[0], &Interpolated));
  PetscCall(VecZeroEntries(Read));
  PetscCall(RDReadInitialState(run->comm, parent->model, &parent->layout, Read));
  PetscCall(RDInterpolateState(Read, Interpolated));
  /* Each species is zero in one of the two */
  PetscCall(VecAXPY(run->now.state[0], 1, Interpolated));
  PetscCall(VecDestroy(&Read));
  PetscCall(VecDestroy(&Interpolated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The start of an algebraic species is only a guess, so a model with one is judged after its first step. So is a trial, which then fails. */
static PetscErrorCode CheckPosedness(const Run *run)
{
  RDFault fault;

  PetscFunctionBegin;
  if (RunHasAlgebraic(run) || run->parent) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunSetTimeWindow(run));
  PetscCall(RDGridFindIllPosed(run->grid, run->now.time, run->now.state[0], &fault));
  PetscCheck(fault.species < 0, run->comm, PETSC_ERR_USER_INPUT, "%s, in the equation of '%s'%s, at the start", fault.expression,
             run->model->species[fault.species].name, RDDescribePlace(run->model, fault.x).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunStart(Run *run)
{
  const RunOptions *options = &run->options;

  PetscFunctionBegin;
  PetscCall(RDGridInitialState(run->grid, run->start_time, run->now.state[0]));
  if (!run->parent) PetscCall(RDReadInitialState(run->comm, run->model, &run->layout, run->now.state[0]));
  else if (RDModelStartsFromFile(run->model)) PetscCall(InterpolateStart(run));
  if (run->model->lumped_jumps) PetscCall(RunSetTimeWindow(run));
  if (run->model->is_nonlocal) PetscCall(RDGridSettleWalls(run->grid, run->start_time, run->now.state[0]));
  PetscCall(RunWatchBegin(run, PETSC_TRUE));
  PetscCall(RunSignsCheckInput(run));
  PetscCall(CheckPosedness(run));
  if (options->output[0])
    PetscCall(RDOutputCreate(run->comm, options->output, run->model, &run->layout, options->encoding, options->overwrite, &run->output));
  PetscCall(WarnOfSpike(run));
  PetscCall(WarnOfUnstableWaves(run));
  WarnOfSwitchingDiffusion(run);
  PetscCall(RunCorrectAlgebraic(run));
  PetscCall(RunEventsBegin(run));
  PetscCall(RunSaveFrame(run));
  PetscCall(RunCommit(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resume(Run *run)
{
  const char    *path = run->options.output;
  RDCheckpoint  *now  = &run->now;
  RDOutputCounts counts;

  PetscFunctionBegin;
  PetscCall(RDOutputResume(run->comm, path, run->model, &run->layout, run->options.encoding, now, &run->output));
  PetscCall(RDOutputGetCounts(run->output, &counts));
  PetscCheck(counts.first_time == run->start_time, run->comm, PETSC_ERR_USER_INPUT, "%s does not fit this run: it starts at t = %.15g, not %.15g",
             path, counts.first_time, run->start_time);
  PetscCheck(now->time <= run->end_time || run->final_mode == TS_EXACTFINALTIME_STEPOVER, run->comm, PETSC_ERR_USER_INPUT,
             "%s has already reached t = %.15g, which lies after the end time %.15g", path, now->time, run->end_time);
  if (run->fixed || !now->statistics.steps) now->step_size = run->first_step;
  PetscCall(TSSetTime(run->ts, now->time));
  PetscCall(TSSetStepNumber(run->ts, (PetscInt)now->statistics.steps));
  PetscCall(TSSetTimeStep(run->ts, now->step_size));
  if (run->model->lumped_jumps && now->time < run->end_time) {
    PetscCall(RunSetTimeWindow(run));
    PetscCall(RDGridSettleWalls(run->grid, now->time, now->state[0]));
  }
  PetscCall(RunWatchBegin(run, PetscNot(now->has_records)));
  /* With the derivatives, itsfo goes on as if it had never stopped; anything else starts afresh */
  if (now->state[1]) PetscCall(PetscObjectTypeCompare((PetscObject)run->ts, TSITSFO, &run->smooth));
  if (run->smooth) PetscCall(TSITSFOSetDerivatives(run->ts, now->state[1], now->state[2]));
  else {
    PetscCall(RunCorrectAlgebraic(run));
    PetscCall(TSRestartStep(run->ts));
  }
  /* The file shows that the run is under way */
  PetscCall(RunCommit(run));
  PetscCall(VecDestroy(&now->state[1]));
  PetscCall(VecDestroy(&now->state[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckStability(const Run *run)
{
  const RDSpecies *species;
  RDFault          fault;

  PetscFunctionBegin;
  PetscCall(RDGridFindAbruptDiffusion(run->grid, &fault));
  if (fault.species < 0) PetscFunctionReturn(PETSC_SUCCESS);
  species = &run->model->species[fault.species];
  SETERRQ(run->comm, PETSC_ERR_USER_INPUT,
          "%s: the diffusion of '%s' changes more than a hundredfold between two faces%s. That can make order %" PetscInt_FMT
          " unstable, and gains nothing from it; use -space_order 2, or a grid that resolves the change",
          species->diffusion.origin ? species->diffusion.origin : run->model->name, species->name, RDDescribePlace(run->model, fault.x).text,
          run->layout.order);
}

static PetscErrorCode WarnOfOutput(Run *run)
{
  const RDOutputDefects defects = RDOutputGetDefects(run->output);

  PetscFunctionBegin;
  run->has_plain_output = defects.is_plain;
  if (defects.is_plain)
    RunWarn(run, "whole commits fail their test with this HDF5, so rank 0 writes %s by plain HDF5 calls. A kill or a full disk can then damage it",
            run->options.output);
  if (defects.lacks_xdmf)
    RunWarn(run, "%s gets no file for ParaView, since XDMF allows only UTF-8 in a name, and no ':', '|' or control character", run->options.output);
  PetscCall(RunWarnOfFullDisk(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSolve(Run *run)
{
  PetscFunctionBegin;
  PetscCall(CheckStability(run));
  PetscCall(run->options.restart ? Resume(run) : RunStart(run));
  run->started = PETSC_TRUE;
  PetscCall(WarnOfOutput(run));
  PetscCall(RunPrintHeader(run));
  PetscCall(RunAdvance(run));
  PetscCall(RunLookAtResolution(run));
  /* A stop adds no frame, so that the frames do not depend on where a run was interrupted */
  if (run->state != RUN_STOPPED) PetscCall(RunSaveFrame(run));
  PetscCall(RunEvaluateOutputs(run));
  PetscCall(run->output ? RunCommit(run) : RunMeasureError(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves, and finds the error if that is asked for. The file is whole before the first trial of -space_error, and then gains the estimate. */
static PetscErrorCode SolveAndJudge(Run *run)
{
  const RunOptions *options  = &run->options;
  const PetscBool   searches = (PetscBool)(options->accuracy && !options->restart);

  PetscFunctionBegin;
  PetscCheck(run->model->dim || !options->space_error, run->comm, PETSC_ERR_USER_INPUT, "-space_error needs a model with a domain");
  PetscCall(searches ? RunToAccuracy(run) : RunSolve(run));
  if (run->state == RUN_STOPPED || run->state == RUN_FAILED || !(options->space_error || options->accuracy)) PetscFunctionReturn(PETSC_SUCCESS);
  if (run->model->dim && (!searches || (options->space_error && !run->estimate.errors[0].verdict))) PetscCall(RunEstimateSpaceError(run));
  if (options->accuracy && !searches) PetscCall(RunCheckAccuracy(run));
  PetscCall(RunCommit(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(Run *run)
{
  PetscFunctionBegin;
  if (!run->started) {
    RunPrintLine(run, "stopped", "%s, during the trial runs of -accuracy", run->cause);
    run->exit_status = RUN_EXIT_STOPPED;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RunPrintSummary(run));
  if (run->state != RUN_FAILED) PetscCall(RunToleranceWarn(run));
  if (run->state != RUN_FAILED) PetscCall(RunSignsWarn(run));
  PetscCall(RDOutputClose(&run->output));
  if (run->state == RUN_STOPPED) run->exit_status = RUN_EXIT_STOPPED;
  else if (run->state == RUN_FAILED) run->exit_status = RUN_EXIT_FAILED;
  else if (run->state == RUN_FINISHED && run->accuracy.obstacle) {
    RunWarn(run, "-accuracy %g is not reached: %s", run->options.accuracy, run->accuracy.obstacle);
    run->exit_status = RUN_EXIT_INACCURATE;
  } else if (run->counted.nonlinear_iterations) PetscCall(RunOptionsWarnUnused(run->comm, run->app->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunExecute(Run *run, int argc, char **argv)
{
  PetscBool help, list, version;

  PetscFunctionBegin;
  PetscCall(RunOptionsRead(&run->options, run->app->name, argc, argv));
  PetscCall(PetscStrcmp(run->options.model, "list", &list));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-version", &version));
  if (list) PetscCall(RDModelList(PETSC_COMM_WORLD));
  if (version) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "itsfo %s\n", ITSFO_VERSION));
  if (list || version) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LoadModel(run));
  /* A system with no grid has nothing to share out */
  run->comm = run->model->dim ? PETSC_COMM_WORLD : PETSC_COMM_SELF;
  if (!run->model->dim && PetscGlobalRank) PetscFunctionReturn(PETSC_SUCCESS);
  if (run->options.accuracy && !run->options.restart) PetscCall(RunPrepareSearch(run));
  PetscCall(SetUp(run));
  PetscCall(RunOptionsCheckSpelling(run->comm));
  PetscCall(PetscOptionsHasHelp(NULL, &help));
  if (help) PetscFunctionReturn(PETSC_SUCCESS);
  if (run->layout.order < run->model->order && !run->options.has_order)
    RunWarn(run, "the grid is too small for the model's order %" PetscInt_FMT ", so the order is %" PetscInt_FMT, run->model->order,
            run->layout.order);
  PetscCall(SolveAndJudge(run));
  PetscCall(Finish(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunReset(Run *run)
{
  PetscFunctionBegin;
  PetscCall(RDOutputDestroy(&run->output));
  PetscCall(TSDestroy(&run->ts));
  for (int k = 0; k < 3; k++) PetscCall(VecDestroy(&run->now.state[k]));
  PetscCall(VecDestroy(&run->guard.last_good));
  PetscCall(RunWatchDestroy(run));
  PetscCall(RunCrawlDestroy(run));
  PetscCall(RunEventsDestroy(run));
  PetscCall(PetscFree(run->outputs));
  PetscCall(PetscFree3(run->max_error, run->l2_error, run->estimate.errors));
  PetscCall(PetscFree(run->estimate.step_ends));
  PetscCall(RDGridDestroy(&run->grid));
  PetscCall(RDModelDestroy(&run->model));
  *run = (Run){.parent = run->parent, .app = run->app, .options = run->options, .comm = run->comm, .clock = run->clock};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run changes its model, so it takes a new copy: from the text, since the file may have changed or be a pipe */
PetscErrorCode RunRenew(Run *run)
{
  const RDModel original = run->parent ? run->parent->model : run->model;
  const RDApp  *app      = run->app;
  RDModel       model;

  PetscFunctionBegin;
  if (app->define) PetscCall(RDModelDefine(run->comm, app->name, app->define, run->options.param, &model));
  else PetscCall(RDModelLoadText(run->comm, original->origin, original->text, &original->tables, app->dim, run->options.param, &model));
  PetscCall(RunReset(run));
  run->model = model;
  PetscCall(SetUp(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunDestroy(Run *run)
{
  PetscFunctionBegin;
  PetscCall(RunReset(run));
  PetscCall(RunOptionsDestroy(&run->options));
  PetscFunctionReturn(PETSC_SUCCESS);
}
