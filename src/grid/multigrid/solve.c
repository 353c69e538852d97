/* Runs the cycle: from two vectors into two others, or from a state's residuals straight into that state. */
#include <float.h>
#include "level.h"
#if defined(__SSE2__)
  #include <xmmintrin.h>
#endif

/* The largest right-hand side is kept within 2^RANGE of 2^LEVEL: room above for the blocks' growth, and much below for fading tails */
#define SCALE_LEVEL 62
#define SCALE_RANGE 23

/* The right-hand side is a mix of two vectors, or else of the residual of a state and its time derivative */
typedef struct {
  RDMultigrid      mg;
  const PetscReal *b[2];
  const Vec       *state;
  PetscReal        t, mix[4], largest;
} Input;

/* A tail that fades to nothing would fill the cycle with denormal numbers, which some processors take a hundred times as long over */
unsigned RDFlushDenormals(void)
{
#if defined(__SSE2__)
  const unsigned mode = _mm_getcsr(), flush_to_zero = 0x8000, denormals_are_zero = 0x40;

  _mm_setcsr(mode | flush_to_zero | denormals_are_zero);
  return mode;
#else
  return 0;
#endif
}

void RDRestoreDenormals(PETSC_UNUSED unsigned mode)
{
#if defined(__SSE2__)
  _mm_setcsr(mode);
#endif
}

static PetscReal Scale(RDMultigrid mg)
{
  return mg->kernels == &RDDoubleKernels ? 1 : mg->scale;
}

static void LoadStrip(void *ctx, const PetscInt at[3], PetscInt n, const PetscReal first[], const PetscReal second[])
{
  Input          *input   = ctx;
  const unsigned  mode    = RDFlushDenormals();
  const PetscReal largest = input->mg->kernels->load(input->mg, Scale(input->mg), input->mix, at, n, (const PetscReal *[]){first, second});

  RDRestoreDenormals(mode);
  input->largest = PetscMax(input->largest, largest);
}

static PetscErrorCode Load(Input *input)
{
  RDSpace         space = input->mg->space;
  const PetscInt *count = space->layout.count, length = count[0] * space->species;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(input->mg->loaded, count[1] * count[2]));
  if (input->state) PetscCall(RDSpaceStreamDerivative(space, input->t, input->state, LoadStrip, input));
  for (PetscInt row = 0; row < count[1] * count[2] && !input->state; row++)
    LoadStrip(input, (PetscInt[]){0, row % count[1], row / count[1]}, count[0], input->b[0] + row * length, input->b[1] + row * length);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its first half if there is no output yet, else its second */
static PetscErrorCode RunHalfCycle(RDMultigrid mg, const Output *output)
{
  PetscErrorCode outcome;
  unsigned       mode;

  PetscFunctionBegin;
  mode    = RDFlushDenormals();
  outcome = output ? mg->kernels->end_cycle(mg, output) : mg->kernels->begin_cycle(mg);
  RDRestoreDenormals(mode);
  PetscCall(outcome);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of an input that has been loaded. The scale of the last one nearly always suits it, so the ranks check that while the coarse levels run. */
static PetscErrorCode Cycle(Input *input, Output *output)
{
  RDMultigrid     mg      = input->mg;
  const PetscReal stencil = mg->parts * mg->species * (3.0 * mg->space->dim + 3), block = 2.0 * mg->parts * mg->parts * mg->pattern.size;
  const PetscBool single  = (PetscBool)(mg->kernels != &RDDoubleKernels);
  MPI_Request     request = MPI_REQUEST_NULL;
  PetscReal       largest = 0;
  PetscErrorCode  outcome;

  PetscFunctionBegin;
  if (single) PetscCallMPI(MPI_Iallreduce(&input->largest, &largest, 1, MPIU_REAL, MPI_MAX, mg->space->comm, &request));
  outcome = RunHalfCycle(mg, NULL);
  PetscCallMPI(MPI_Wait(&request, MPI_STATUS_IGNORE));
  PetscCall(outcome);
  if (largest > 0 && largest <= PETSC_MAX_REAL && abs(ilogb(largest) + ilogb(mg->scale) - SCALE_LEVEL) > SCALE_RANGE) {
    mg->scale = ldexp(1, PetscMin(SCALE_LEVEL - ilogb(largest), DBL_MAX_EXP - 2));
    PetscCall(Load(input));
    PetscCall(RunHalfCycle(mg, NULL));
  }
  output->scale = 1 / Scale(mg);
  PetscCall(RunHalfCycle(mg, output));
  PetscCall(PetscLogFlops(RDMultigridPoints(mg) * (mg->levels[0].sweeps + 1) * (stencil + block)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Divides the system by the modulus of the shift. A Dirichlet point has only the shift in its row, and its right-hand sides in input->b. */
static void Prepare(const PetscReal mix[4], Input *input, Output *output)
{
  RDMultigrid mg     = input->mg;
  PetscReal  *scaled = input->mix;

  for (PetscInt i = 0; i < 4; i++) scaled[i] = i < 2 * mg->parts ? mix[i] / mg->modulus : 0;
  for (PetscInt i = 0; i < 2; i++) {
    output->b[i]         = input->b[i];
    output->pinned[0][i] = mg->shift[0] * scaled[i] + mg->shift[1] * scaled[2 + i];
    output->pinned[1][i] = mg->shift[0] * scaled[2 + i] - mg->shift[1] * scaled[i];
  }
}

PetscErrorCode RDMultigridSolve(RDMultigrid mg, const PetscReal mix[4], const Vec B[2], const Vec X[2])
{
  Input  input  = {.mg = mg};
  Output output = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecGetArrayRead(B[i], &input.b[i]));
  for (PetscInt i = 0; i < mg->parts; i++) PetscCall(VecGetArrayWrite(X[i], &output.x[i]));
  Prepare(mix, &input, &output);
  PetscCall(PetscLogEventBegin(RD_MGCycle, 0, 0, 0, 0));
  PetscCall(Load(&input));
  PetscCall(Cycle(&input, &output));
  PetscCall(PetscLogEventEnd(RD_MGCycle, 0, 0, 0, 0));
  for (PetscInt i = 0; i < mg->parts; i++) PetscCall(VecRestoreArrayWrite(X[i], &output.x[i]));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecRestoreArrayRead(B[i], &input.b[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a Dirichlet point the two residuals are u' and u'' */
PetscErrorCode RDMultigridCorrect(RDMultigrid mg, TS ts, PetscReal t, const Vec state[3], const PetscReal mix[4])
{
  Input  input  = {.mg = mg, .state = state, .t = t};
  Output output = {.ts = ts};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecGetArrayRead(state[i + 1], &input.b[i]));
  Prepare(mix, &input, &output);
  PetscCall(Load(&input));
  PetscCall(PetscLogEventBegin(RD_MGCorrect, 0, 0, 0, 0));
  PetscCall(Cycle(&input, &output));
  PetscCall(PetscLogEventEnd(RD_MGCorrect, 0, 0, 0, 0));
  for (PetscInt i = 0; i < 2; i++) PetscCall(VecRestoreArrayRead(state[i + 1], &input.b[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
