/* Runs the cycle, on a right-hand side that is scaled into the range of its precision. */
#include <float.h>
#include "level.h"
#if defined(__SSE2__)
  #include <xmmintrin.h>
#endif

/* The largest right-hand side is kept within 2^RANGE of 2^LEVEL: room above for the blocks' growth, and much below for fading tails */
#define SCALE_LEVEL 62
#define SCALE_RANGE 23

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

static PetscErrorCode LoadStrip(void *ctx, const PetscInt at[3], PetscInt n, const PetscReal first[], const PetscReal second[])
{
  RDMultigrid     mg      = ctx;
  const unsigned  mode    = RDFlushDenormals();
  const PetscReal largest = mg->kernels->load(mg, Scale(mg), mg->input.mix, at, n, (const PetscReal *[]){first, second});

  RDRestoreDenormals(mode);
  mg->input.largest = PetscMax(mg->input.largest, largest);
  return PETSC_SUCCESS;
}

static PetscErrorCode Load(RDMultigrid mg)
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(mg->loaded, mg->layout->count[1] * mg->layout->count[2]));
  PetscCall(mg->input.fields(mg->input.source, LoadStrip, mg));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDMultigridLoad(RDMultigrid mg, const PetscReal mix[4], RDStripSourceFn *fields, void *source)
{
  PetscFunctionBegin;
  mg->input = (Input){.fields = fields, .source = source};
  for (PetscInt i = 0; i < 2 * PetscMin(mg->parts, 2); i++) mg->input.mix[i] = mix[i] / mg->modulus;
  PetscCall(Load(mg));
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

/* The scale of the last right-hand side nearly always suits this one, so the ranks check that while the coarse levels run */
PetscErrorCode RDMultigridSolve(RDMultigrid mg, RDSolutionFn *take, void *ctx)
{
  const PetscReal stencil = mg->parts * mg->species * (3.0 * mg->mesh->dim + 3), block = 2.0 * mg->parts * mg->parts * mg->pattern.size;
  const PetscBool single  = (PetscBool)(mg->kernels != &RDDoubleKernels);
  MPI_Request     request = MPI_REQUEST_NULL;
  PetscReal       largest = 0;
  PetscErrorCode  outcome;

  PetscFunctionBegin;
  if (single) PetscCallMPI(MPI_Iallreduce(&mg->input.largest, &largest, 1, MPIU_REAL, MPI_MAX, mg->mesh->comm, &request));
  outcome = RunHalfCycle(mg, NULL);
  PetscCallMPI(MPI_Wait(&request, MPI_STATUS_IGNORE));
  PetscCall(outcome);
  if (largest > 0 && largest <= PETSC_MAX_REAL && abs(ilogb(largest) + ilogb(mg->scale) - SCALE_LEVEL) > SCALE_RANGE) {
    mg->scale = ldexp(1, PetscMin(SCALE_LEVEL - ilogb(largest), DBL_MAX_EXP - 2));
    PetscCall(Load(mg));
    PetscCall(RunHalfCycle(mg, NULL));
  }
  PetscCall(RunHalfCycle(mg, &(Output){1 / Scale(mg), take, ctx}));
  PetscCall(PetscLogFlops(RDMultigridPoints(mg) * (mg->levels[0].sweeps + 1) * (stencil + block)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
