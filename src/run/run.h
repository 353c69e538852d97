/* One run, from options to summary. */
#pragma once

#include <float.h>
#include "grid/inspect.h"
#include "run/main.h"
#include "run/console.h"
#include "run/options.h"

#define DEFAULT_RTOL 1e-6

/* The last two are those of sysexits.h */
typedef enum {
  RUN_EXIT_SUCCESS    = 0,
  RUN_EXIT_ERROR      = 1,
  RUN_EXIT_FAILED     = 2,
  RUN_EXIT_INACCURATE = 3,
  RUN_EXIT_OUTPUT     = 74,
  RUN_EXIT_STOPPED    = 75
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
  Vec       last_good;        /* NULL for itsfo and gl4 */
  PetscInt  rejections;       /* at the last stage */
  PetscBool freezes_jacobian; /* the method does, and the user has set no lag */
  PetscInt  taken_back;       /* tries of this step that have left the domain */
  PetscReal restart_time;     /* at which the method last began afresh */
  PetscReal checked[2];       /* the ends of the last step that was found to hide no pulse */
} RunGuard;

typedef struct {
  PetscReal  rtol;
  PetscReal  given;        /* by -ts_atol; negative if it is not */
  PetscReal  share;        /* of a species' present size that is its tolerance */
  PetscReal *atol;         /* of each species, as in use */
  Vec        Atol;         /* the same for the TS; NULL if one number serves */
  PetscReal *newborn_size; /* of a species that is still below its tolerance: the largest in any faithful stage */
  PetscReal *noise;        /* of each species */
  PetscReal *sizes;        /* scratch, for each species */
  PetscBool *grows;        /* it may grow in proportion to itself */
  PetscBool  noise_is_due; /* to be measured again */
  PetscInt   rejections;   /* at the last stage */
} RunTolerance;

/* Scratch of signs.c, for each species */
typedef struct {
  PetscBool *held;
  PetscReal *rates, *limits;
} RunSigns;

typedef struct {
  RDRange         *stage; /* of each species, in the vector that was last looked at */
  PetscObjectId    id;    /* of that vector, with its state and its time */
  PetscObjectState state;
  PetscReal        time;
  PetscBool        has_middle;            /* the first stage is the middle of the step, as in TSITSFO */
  Vec              skipped;               /* that stage, if it is to pass unseen */
  PetscBool        may_branch;            /* the algebraic equations */
  PetscBool        stages_are_increments; /* as in TSROSW */
  RDRange         *between, *earlier;     /* scratch */
  PetscReal       *negligible;
} RunWatch;

/* What RunCheckDomain() is being asked about */
typedef enum {
  RUN_GUARDING_STEPS,
  RUN_GUARDING_START,
  RUN_UNGUARDED /* a start that may cross poles and zero */
} RunDomain;

typedef enum {
  RUN_REFUSED_NOTHING,
  RUN_REFUSED_POLE,
  RUN_REFUSED_BRANCH,
  RUN_REFUSED_SIGN
} RunRefusal;

typedef struct {
  struct RunRelay *relays;
  PetscReal       *sums;   /* of RDGridSumRelays(), at the last stage */
  PetscReal       *slacks; /* scratch */
  PetscInt64       steps;
  PetscInt64       rejections;        /* of the run, when this window began */
  PetscInt64       slow_windows;      /* in a row, up to now */
  PetscReal        window_start;      /* in the model's time */
  PetscReal        steps_to_go;       /* at the pace of the last window */
  PetscInt         steps_at_pole;     /* in this window: those of which a try was refused for a pole */
  double           trial_start;       /* on the wall clock */
  PetscReal        trial_steps_to_go; /* then */
  PetscBool        has_warned;
} RunCrawl;

/* The steps towards an event; all is zero while there is none in sight */
typedef struct {
  PetscReal target;     /* on which a step must end */
  PetscReal step;       /* that first found it */
  PetscReal overshoot;  /* in time, that is allowed */
  PetscBool is_probing; /* the target is the end of the short step across it */
} RunSearch;

typedef struct {
  RunSearch  search;
  PetscInt   width;   /* the count of the numbers of RDGridEvaluateConditions() */
  PetscReal *numbers; /* those at the present */
  PetscReal *samples; /* and at the samples of a piece of a step */
  PetscReal *lapses;  /* of each condition, the end of the step's first piece at which it does not hold; else 0 */
  PetscBool  gave_up; /* once, on conditions that no piece shows */
  Vec        Inside;  /* scratch */
} RunEvents;

/* The least resolved feature so far */
typedef struct {
  PetscReal   badness; /* above 1; zero if there is none */
  RDSharpness worst;
  PetscReal   time;
  PetscReal   part; /* of the run, and the steps, at the last look */
  PetscInt64  steps;
  PetscBool   is_resolved, is_aliased; /* the state at that look; the second if it is far from resolved */
} RunResolution;

typedef enum {
  RUN_NOT_ESTIMATED,
  RUN_ESTIMATED,
  RUN_BELOW_STEPS, /* the error is a bound, since the grids differ by no more than the steps may cause */
  RUN_ERRATIC,     /* likewise, since the model has jumps or kinks in space */
  RUN_UNRESOLVED   /* in place of the error stands the difference to a coarser grid */
} RunVerdict;

typedef struct {
  RunVerdict verdict;
  PetscReal  error;   /* the largest, in the species' unit */
  PetscReal  in_time; /* the same of the steps; zero if it is not known */
} RunSpaceError;

typedef struct {
  RunSpaceError *errors;   /* of each species */
  const char    *obstacle; /* why there are none */
  double         seconds;  /* in trial runs */
  PetscInt       num_steps;
  PetscReal     *step_ends; /* since this start of the program, and first its time */
} RunEstimate;

/* What -accuracy has come to, relative to the sizes of the species */
typedef struct {
  PetscReal   space_error, time_error;
  const char *obstacle; /* NULL if it is reached */
  PetscReal   cells[3]; /* of the model's own grid, before the search */
} RunAccuracy;

typedef struct Run {
  const struct Run *parent;         /* of a trial, which prints and writes nothing; NULL for the user's run */
  PetscBool         follows_parent; /* its steps end where the parent's did, so that both have the same error in time */
  const RDApp      *app;
  RunOptions        options;
  MPI_Comm          comm;
  RDModel           model;
  RDGrid            grid;
  RDLayout          layout;
  RDOutput          output;
  TS                ts;
  char              method[256], solver[256]; /* as the header names them */

  PetscReal              start_time, end_time;
  PetscReal              first_step; /* -ts_dt, or its default */
  TSExactFinalTimeOption final_mode;
  PetscBool              fixed;       /* steps */
  PetscBool              is_explicit; /* the method */

  RDCheckpoint  now;    /* the last good state. Its step is the one wanted, before any stop shortens it. */
  RDRange      *ranges; /* of each species in it */
  RunGuard      guard;
  RunTolerance  tolerance;
  RunSigns      signs;
  RunWatch      watch;
  RunCrawl      crawl;
  RunEvents     events;
  RunDomain     domain;
  RunRefusal    refusal;  /* the last of this step */
  RDFault       refused;  /* and its place */
  RDStatistics  counted;  /* the TS's own counters at the last step */
  RunStop       stop;     /* the next */
  PetscInt      interval; /* between breakpoints: how many have passed */
  PetscBool     smooth;   /* the derivatives that the method carries hold for the next step too */
  PetscReal    *max_error, *l2_error;
  PetscReal    *outputs; /* that are one number, in the last frame */
  RunResolution resolution;
  RunEstimate   estimate;
  RunAccuracy   accuracy;

  PetscBool     started; /* the input has been accepted */
  RunState      state;
  RunExitStatus exit_status;
  char          cause[512];      /* of a stop or a failure */
  char          diagnosis[2048]; /* of a failure: what is at fault, and where */
  const char   *advice;
  RunClock      clock;
  PetscBool     has_plain_output; /* see RDOutputDefects */
  RunProgress   progress;
} Run;

/* run.c */
PetscErrorCode RunExecute(Run *run, int argc, char **argv);
PetscErrorCode RunDestroy(Run *run);

/* Its parts. A reset leaves the options and the clock. Renewing also sets the run up again, for options that have changed. */
PetscErrorCode RunRenew(Run *run);
PetscErrorCode RunStart(Run *run);
PetscErrorCode RunSolve(Run *run); /* from the start or the checkpoint to the last commit */
PetscErrorCode RunReset(Run *run);

/* resolution.c */
PetscErrorCode RunLookAtResolution(Run *run);
PetscErrorCode RunFindSpike(const Run *run, RDSpike *spike);
PetscErrorCode RunFindRoughness(Run *run, RDRoughness *roughness); /* of the equations or the start */
void           RunPrintResolution(const Run *run);

/* accuracy/estimate.c, for a run that has ended */
PetscErrorCode RunEstimateSpaceError(Run *run);
PetscErrorCode RunEstimateTimeError(Run *run);
PetscReal      RunStoredSpaceError(const Run *run, PetscInt s);
void           RunPrintSpaceErrors(const Run *run);

/* accuracy/accuracy.c. The search takes the place of RunSolve(). The check follows the estimate of a restarted run. */
PetscErrorCode RunPrepareSearch(Run *run); /* before the first set-up */
PetscErrorCode RunToAccuracy(Run *run);
PetscErrorCode RunCheckAccuracy(Run *run);
void           RunPrintAccuracy(const Run *run);

/* algebraic.c. With no source, the copy sets zeros. */
PetscBool      RunHasAlgebraic(const Run *run);
PetscErrorCode RunCopyAlgebraic(const Run *run, Vec source, Vec target);
PetscErrorCode RunCorrectAlgebraic(Run *run);

/* events.c. A firing may end the run, or fail it. `fired` is left as it is if there is none. */
PetscErrorCode RunEventsSetUp(Run *run);
PetscErrorCode RunEventsDestroy(Run *run);
PetscErrorCode RunEventsBegin(Run *run);
PetscErrorCode RunFireEvents(Run *run, PetscBool *fired);
void           RunPrintEvents(const Run *run);

/* locate.c, for the step that has just ended at t. If that does not stand, the search has a target before t. */
PetscErrorCode RunLocateEvent(Run *run, PetscReal t, PetscBool *stands);

/* advance.c. Steps to the end, a stop or a failure, and sets the state. */
PetscErrorCode RunAdvance(Run *run);
PetscErrorCode RunFail(Run *run, const char cause[]);
PetscErrorCode RunNoteJump(Run *run); /* of the state or of the equations, after which the method starts afresh */

/* guard.c. If the step that has just ended at t does not stand, the check leaves the last good state, and gives a cause unless it is to be retried. */
PetscErrorCode RunGuardSetUp(Run *run);
PetscErrorCode RunGuardBeforeStage(Run *run);
PetscErrorCode RunGuardChooseFirstStep(Run *run);
PetscErrorCode RunGuardLimitFirstStep(Run *run);
PetscErrorCode RunGuardTakeBack(Run *run, PetscReal taken, PetscBool *retry); /* sets up a shorter try, for PETSc's types */
PetscErrorCode RunGuardCheckStep(Run *run, PetscReal t, PetscBool *stands, const char *cause[]);

/*
  watch.c. It begins whenever the state has been set or changed outside a step; `afresh` also forgets the records. After a step, `broken` says that
  the equations have driven a species below zero that is declared nonnegative.
*/
PetscErrorCode RunWatchSetUp(Run *run);
PetscErrorCode RunWatchDestroy(Run *run);
PetscErrorCode RunWatchBegin(Run *run, PetscBool afresh);
PetscErrorCode RunWatchStep(Run *run, PetscReal earlier_time, PetscBool *broken);
PetscErrorCode RunCheckDomain(Run *run, PetscReal t, Vec Y, PetscBool *accept);
Vec            RunPresentState(const Run *run); /* also while a method works in the solution's vector */

/* tolerance.c and signs.c, which watch.c drives. `earlier` are the ranges before the step. */
PetscErrorCode RunToleranceSetUp(Run *run);
PetscErrorCode RunToleranceDestroy(Run *run);
PetscErrorCode RunToleranceBegin(Run *run, PetscBool afresh);
PetscErrorCode RunToleranceSeeStage(Run *run, PetscReal t, const RDRange ranges[], Vec Unsolved);
PetscErrorCode RunToleranceBeforeStage(Run *run);
PetscErrorCode RunToleranceFollow(Run *run, PetscReal earlier_time, const RDRange earlier[]);
PetscErrorCode RunToleranceWarn(const Run *run);
PetscBool      RunToleranceIsGiven(const Run *run, PetscInt s);
PetscErrorCode RunSignsBegin(Run *run, PetscBool afresh);
PetscErrorCode RunSignsDestroy(Run *run);
PetscErrorCode RunSignsCheckInput(Run *run);
PetscErrorCode RunSignsCheckStage(Run *run, PetscReal t, Vec Y, const RDRange ranges[], PetscBool *accept);
PetscErrorCode RunSignsFollow(Run *run, const RDRange earlier[], PetscBool *removed, PetscBool *broken);
PetscErrorCode RunSignsCleanFrame(Run *run, Vec frame);
PetscErrorCode RunSignsWarn(Run *run);

/* crawl.c. A check that stops the run has explained why. */
PetscErrorCode RunCrawlSetUp(Run *run);
PetscErrorCode RunCrawlDestroy(Run *run);
PetscErrorCode RunCrawlSeeStage(Run *run, PetscReal t, Vec Y);
PetscErrorCode RunCrawlCheckStep(Run *run, PetscBool *stop);

/* failure.c. An explanation sets the diagnosis and the advice. A crawl is `explained` if no further steps can end it. */
PetscErrorCode RunExplainFailure(Run *run);
void           RunExplainBrokenDeclaration(Run *run);
void           RunExplainIllPosed(Run *run, const RDFault *fault);
PetscErrorCode RunExplainCrawl(Run *run, const char relay[], PetscBool at_pole, PetscBool *explained);

/* save.c. All do what they can without an output file. */
PetscErrorCode RunCopyState(const Run *run, Vec *copy); /* a new vector, with the Dirichlet data in place */
PetscErrorCode RunSaveFrame(Run *run);
PetscErrorCode RunEvaluateOutputs(Run *run); /* as a frame would hold them */
PetscErrorCode RunMeasureError(Run *run);
PetscErrorCode RunCommit(Run *run);

/* schedule.c */
PetscErrorCode RunScheduleCheck(const Run *run);
RunStop        RunNextStop(const Run *run, PetscReal t);
PetscBool      RunIsFollowing(const Run *run);
PetscErrorCode RunNoteStepEnd(Run *run);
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
void           RunPrintLine(const Run *run, const char label[], const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
void           RunWarn(const Run *run, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
void           RunProgressClear(const Run *run);
PetscErrorCode RunPrintSummary(Run *run);

/* room.c */
PetscErrorCode RunCountAffordablePoints(const Run *run, PetscReal *points);
PetscErrorCode RunCheckMemory(const Run *run); /* before the grid is made */
PetscErrorCode RunWarnOfFullDisk(const Run *run);
