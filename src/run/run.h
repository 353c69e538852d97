/* One run, from options to summary. */
#pragma once

#include "run/main.h"
#include "run/options.h"

/* The last two are those of sysexits.h */
typedef enum {
  RUN_EXIT_SUCCESS = 0,
  RUN_EXIT_ERROR   = 1,
  RUN_EXIT_FAILED  = 2,
  RUN_EXIT_OUTPUT  = 74,
  RUN_EXIT_STOPPED = 75
} RunExitStatus;

typedef enum {
  RUN_RUNNING,
  RUN_FINISHED,
  RUN_STEP_LIMIT,
  RUN_STOPPED,
  RUN_FAILED
} RunState;

/* A time on which a step must end */
typedef struct {
  PetscReal time;
  PetscBool frame;
} RunStop;

/* Wall-clock times, in seconds */
typedef struct {
  double start, step_start, last_commit;
  double longest_step, longest_commit, all_commits;
} RunClock;

/* What all ranks have agreed to do after a step */
typedef struct {
  int signal, out_of_time, commit;
} RunDecision;

typedef struct {
  PetscBool terminal, drawn;
  double    last_report;
  double    wall[2], time[2]; /* two earlier moments, from the older of which the pace is measured */
} RunProgress;

typedef struct {
  Vec       last_good;    /* NULL for itsfo and gl4 */
  PetscInt  rejections;   /* at the last stage */
  PetscReal restart_time; /* at which the method last began afresh */
  PetscReal checked[2];   /* the ends of the last step that was found to hide no pulse */
} RunGuard;

typedef struct {
  const RDApp *app;
  RunOptions   options;
  MPI_Comm     comm;
  RDModel      model;
  RDGrid       grid;
  RDLayout     layout;
  RDOutput     output;
  TS           ts;
  char         method[256];

  PetscReal              start_time, end_time;
  PetscReal              first_step; /* -ts_dt, or its default */
  TSExactFinalTimeOption final_mode;
  PetscBool              fixed; /* steps */

  RDCheckpoint now; /* the last good state. Its step is the one wanted, before any stop shortens it. */
  RunGuard     guard;
  RDStatistics counted;  /* the TS's own counters at the last step */
  RunStop      stop;     /* the next */
  PetscInt     interval; /* between breakpoints: how many have passed */
  PetscBool    smooth;   /* the derivatives that the method carries hold for the next step too */
  PetscReal   *max_error, *l2_error;

  PetscBool     started; /* the input has been accepted */
  RunState      state;
  RunExitStatus exit_status;
  char          cause[512]; /* of a stop or a failure */
  RunClock      clock;
  RunProgress   progress;
} Run;

/* run.c */
PetscErrorCode RunExecute(Run *run, int argc, char **argv);
PetscErrorCode RunDestroy(Run *run);

/* algebraic.c */
PetscErrorCode RunCorrectAlgebraic(Run *run);

/* advance.c. Steps to the end, a stop or a failure, and sets the state. */
PetscErrorCode RunAdvance(Run *run);

/* guard.c. If the step that has just ended at t is no good, the check gives the cause, and leaves the last good state. */
PetscErrorCode RunGuardSetUp(Run *run);
PetscErrorCode RunGuardLimitFirstStep(Run *run);
PetscErrorCode RunGuardCheckStep(Run *run, PetscReal t, const char *cause[]);

/* save.c. All do what they can without an output file. */
PetscErrorCode RunSaveFrame(Run *run);
PetscErrorCode RunMeasureError(Run *run);
PetscErrorCode RunCommit(Run *run);

/* schedule.c */
PetscErrorCode RunScheduleCheck(const Run *run);
RunStop        RunNextStop(const Run *run, PetscReal t);
PetscInt       RunBreakpointsPassed(const Run *run, PetscReal t);
PetscErrorCode RunSetTimeWindow(const Run *run);
PetscBool      RunMayOverstep(const Run *run);
PetscReal      RunRoundOff(const Run *run, PetscReal t);
PetscReal      RunSlack(const Run *run, PetscReal t);

/* clock.c. Starting the clock also catches the signals. */
double         RunNow(void);
void           RunClockStart(RunClock *clock);
void           RunCatchSignals(void);
PetscErrorCode RunDecide(Run *run, RunDecision *decision);

/* report.c */
PetscErrorCode RunDescribeMethod(Run *run);
PetscErrorCode RunPrintHeader(Run *run);
PetscErrorCode RunPrintProgress(Run *run);
void           RunProgressClear(const Run *run);
PetscErrorCode RunPrintSummary(Run *run);
