/* Connects the multigrid cycle to a space: from two vectors into two others, or from a state's residuals straight into that state. */
#include "cycle.h"
#include "grid/operator/general/general.h"

struct _n_RDCycle {
  RDSpace     space;
  RDMultigrid multigrid;
  PetscInt    parts; /* 1 if real, 2 if complex */
  PetscBool   with_reaction;
  PetscReal   shift[2];
};

/* Where the cycle is linearized */
typedef struct {
  RDCycle          cycle;
  PetscReal        t;
  Vec              U;
  const PetscReal *entries;
} Site;

/* The right-hand side is a mix of two vectors, or else of the residual of a state and its time derivative */
typedef struct {
  RDCycle          cycle;
  const PetscReal *b[2]; /* with a state, only their Dirichlet points are read */
  const Vec       *state;
  PetscReal        t;
  PetscReal        pinned[2][2]; /* the weights of b in each part of the solution at those points */
  PetscReal       *x[2];
  TS               ts; /* takes the solution in place of x */
} System;

PetscErrorCode RDCycleCreate(RDSpace space, PetscBool is_complex, PetscBool with_reaction, RDPrecision precision, RDCycle *created)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(created));
  **created = (struct _n_RDCycle){.space = space, .parts = is_complex ? 2 : 1, .with_reaction = with_reaction};
  PetscCall(RDMultigridCreate(space->for_solvers, is_complex, with_reaction, precision, &(*created)->multigrid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDCycleDestroy(RDCycle *cycle)
{
  PetscFunctionBegin;
  if (*cycle) PetscCall(RDMultigridDestroy(&(*cycle)->multigrid));
  PetscCall(PetscFree(*cycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDCycleView(RDCycle cycle, PetscViewer viewer)
{
  return RDMultigridView(cycle->multigrid, viewer);
}

static PetscErrorCode StreamBlocks(void *source, RDBlockFn *take, void *ctx)
{
  const Site *site = source;

  if (site->cycle->space->general) return RDGeneralStreamBlocks(site->cycle->space, site->t, site->U, site->cycle->with_reaction, take, ctx);
  return RDSpaceStreamBlocks(site->cycle->space, site->t, site->U, site->cycle->with_reaction, site->entries, take, ctx);
}

PetscErrorCode RDCycleSetUp(RDCycle cycle, PetscReal t, Vec U, const PetscReal entries[], PetscReal shift_re, PetscReal shift_im)
{
  PetscFunctionBegin;
  cycle->shift[0] = shift_re;
  cycle->shift[1] = shift_im;
  PetscCall(RDMultigridSetUp(cycle->multigrid, shift_re, shift_im, StreamBlocks, &(Site){cycle, t, U, entries}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StreamRightHandSide(void *source, RDStripFn *take, void *ctx)
{
  const System   *system = source;
  RDSpace         space  = system->cycle->space;
  const PetscInt *count = space->mesh.layout.count, length = count[0] * space->mesh.species;

  PetscFunctionBegin;
  if (system->state) PetscCall(RDSpaceStreamDerivative(space, system->t, system->state, take, ctx));
  for (PetscInt row = 0; row < count[1] * count[2] && !system->state; row++)
    PetscCall(take(ctx, (PetscInt[]){0, row % count[1], row / count[1]}, count[0], system->b[0] + row * length, system->b[1] + row * length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeSolution(void *ctx, const PetscInt at[3], PetscInt n, PetscReal *const x[2])
{
  const System  *system = ctx;
  RDSpace        space  = system->cycle->space;
  const PetscInt first = RDPointNumber(&space->mesh, at) * space->mesh.species, count = n * space->mesh.species;

  PetscFunctionBegin;
  for (PetscInt part = 0; part < PetscMin(system->cycle->parts, 2); part++) {
    if (space->pins)
      RDSpaceScalePinned(space, at, n, system->pinned[part][0], system->b[0] + first, system->pinned[part][1], system->b[1] + first, x[part]);
    if (!system->ts) PetscCall(PetscArraycpy(system->x[part] + first, x[part], count));
  }
  if (system->ts) PetscCall(TSITSFOAddCorrection(system->ts, first, count, x[0], x[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Dirichlet point has only the shift in its row, so its solution is b/shift */
static PetscErrorCode Load(System *system, const PetscReal mix[4])
{
  const RDCycle   cycle   = system->cycle;
  const PetscReal modulus = PetscHypotReal(cycle->shift[0], cycle->shift[1]), re = cycle->shift[0] / modulus, im = cycle->shift[1] / modulus;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) {
    const PetscReal of_re = mix[i] / modulus, of_im = cycle->parts == 2 ? mix[2 + i] / modulus : 0;

    system->pinned[0][i] = re * of_re + im * of_im;
    system->pinned[1][i] = re * of_im - im * of_re;
  }
  PetscCall(RDMultigridLoad(cycle->multigrid, mix, StreamRightHandSide, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDCycleSolve(RDCycle cycle, const PetscReal mix[4], const Vec B[2], const Vec X[2])
{
  System system = {.cycle = cycle};

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RD_MGCycle, 0, 0, 0, 0));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecGetArrayRead(B[i], &system.b[i]));
  for (PetscInt i = 0; i < cycle->parts; i++) PetscCall(VecGetArrayWrite(X[i], &system.x[i]));
  PetscCall(Load(&system, mix));
  PetscCall(RDMultigridSolve(cycle->multigrid, TakeSolution, &system));
  for (PetscInt i = 0; i < cycle->parts; i++) PetscCall(VecRestoreArrayWrite(X[i], &system.x[i]));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecRestoreArrayRead(B[i], &system.b[i]));
  PetscCall(PetscLogEventEnd(RD_MGCycle, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a Dirichlet point the two residuals are u' and u'' */
PetscErrorCode RDCycleCorrect(RDCycle cycle, TS ts, PetscReal t, const Vec state[3], const PetscReal mix[4])
{
  System system = {.cycle = cycle, .state = state, .t = t, .ts = ts};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecGetArrayRead(state[i + 1], &system.b[i]));
  PetscCall(Load(&system, mix));
  PetscCall(PetscLogEventBegin(RD_MGCorrect, 0, 0, 0, 0));
  PetscCall(RDMultigridSolve(cycle->multigrid, TakeSolution, &system));
  PetscCall(PetscLogEventEnd(RD_MGCorrect, 0, 0, 0, 0));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecRestoreArrayRead(state[i + 1], &system.b[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
