/* When to checkpoint and when to stop: by signals and by the wall clock, for all ranks together. */
#include <signal.h>
#include <time.h>
#include "run/run.h"

/* A frame is committed at once while commits have taken less than these seconds plus this share of the run; else a little later */
#define COMMIT_ALLOWANCE 0.5
#define COMMIT_SHARE     0.1
/* Bounds the memory of the step history */
#define MAX_PENDING_STEPS 65536
/* Left free before -max_walltime for the launcher's start and the exit: this share of the limit, up to these seconds */
#define SPARE_SHARE   0.05
#define SPARE_SECONDS 30.0

static volatile sig_atomic_t caught;
static PetscBool             ignores_hangup; /* as under nohup */

static void Catch(int number)
{
  caught = number;
}

void RunCatchSignals(void)
{
  struct sigaction action = {.sa_handler = Catch, .sa_flags = SA_RESTART};

  (void)sigemptyset(&action.sa_mask);
  (void)sigaction(SIGTERM, &action, NULL);
  (void)sigaction(SIGUSR1, &action, NULL);
  if (ignores_hangup) (void)signal(SIGHUP, SIG_IGN);
  else (void)sigaction(SIGHUP, &action, NULL);
  action.sa_flags |= SA_RESETHAND; /* a second Ctrl-C does not wait for the step */
  (void)sigaction(SIGINT, &action, NULL);
  (void)signal(SIGXFSZ, SIG_IGN); /* a limit on the size of files is then an error like a full disk */
  (void)signal(SIGPIPE, SIG_IGN);
}

double RunNow(void)
{
  struct timespec now;

  (void)clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void RunClockStart(RunClock *clock)
{
  struct sigaction inherited;

  clock->start   = RunNow();
  ignores_hangup = (PetscBool)(!sigaction(SIGHUP, NULL, &inherited) && inherited.sa_handler == SIG_IGN);
  RunCatchSignals();
}

PetscErrorCode RunDecide(Run *run, RunDecision *decision)
{
  const RunClock *clock = &run->clock;
  const double    now = RunNow(), elapsed = now - clock->start, limit = run->options.max_walltime;
  /* Another step and frame, then the last commit; that of the first state wrote a third as much as later ones */
  const double   needed = 2 * clock->longest_step + 4 * clock->longest_commit + PetscMin(SPARE_SHARE * limit, SPARE_SECONDS);
  RDOutputCounts counts;

  PetscFunctionBegin;
  PetscCall(RDOutputGetCounts(run->output, &counts));
  decision->signal      = caught;
  decision->out_of_time = elapsed + needed > limit;
  decision->commit      = now - clock->last_commit >= run->options.checkpoint_interval || counts.pending_steps >= MAX_PENDING_STEPS ||
                     (counts.frames > counts.committed_frames && clock->all_commits < COMMIT_ALLOWANCE + COMMIT_SHARE * elapsed);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, decision, 3, MPI_INT, MPI_MAX, run->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
