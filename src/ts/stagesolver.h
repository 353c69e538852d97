/*
  The solver that TSITSFO and TSGL4 share. With v = u', w = u'' and R = F - G, a stage of either finds (u, v, w) with

    R(t, u, v) = 0,   dR/dt = 0,   u = k + a h v - b h^2 w.

  The guess satisfies the last equation and every correction keeps it so. Thus k is never formed, and w is not the
  difference of large numbers, however short the step.
*/
#pragma once

#include <petsc/private/tsimpl.h>
#include <petsc/private/snesimpl.h>
#include <itsfo.h>
#include "compat.h"

#define SNESITSFO  "itsfonewton"
#define MAX_STAGES 2

/* Rough solves cost few more Newton iterations than exact ones */
#define ROUGH_LINEAR_RTOL 1e-2
/* But beside a large shift they can miss algebraic rows altogether. Products by differences allow no less than this either. */
#define TIGHT_LINEAR_RTOL 1e-7

typedef struct {
  PetscReal t;
  Vec       u, v, w;
} Point;

/* weight[p][d] multiplies derivative d at point p. The values at points 1 and 2 enter less that at point 0, which spares round-off. */
typedef struct {
  PetscReal weight[3][3];
} Combination;

/* The weight of entry i is atol_i + rtol_i |u_i|. A vector, where there is one, replaces the number. */
typedef struct {
  PetscReal atol, rtol;
  Vec       vatol, vrtol;
  PetscReal ignore; /* entries of u below this size do not count in an error */
} Tolerance;

/* A correction in terms of two vectors: du = u[0] X[0] + u[1] X[1], and likewise h dv */
typedef struct {
  PetscReal u[2], hv[2];
} Correction;

typedef struct {
  PetscReal weighted; /* in units of the tolerance; NaN if the correction is not finite */
  PetscReal absolute; /* its 2-norm */
  PetscReal solution; /* the 2-norm of u */
} CorrectionSize;

/* What a known solution has shown of the solves with one matrix */
typedef struct {
  PetscBool done;
  PetscReal pc_error, pc_rate; /* what the preconditioner alone leaves of it, and then of that rest */
  PetscReal rtol;              /* the loosest tolerance that will do for the KSP, or zero if it has not been sought */
} Trial;

/* The linear systems (shift dR/du' + dR/du) x = b of one or both stages */
typedef struct {
  SNES               snes;                  /* holds the KSP and the lag settings; NULL for the user's complex-shift solver */
  PetscReal          shift;                 /* of the last set-up; zero if the next solve needs another */
  PetscBool          copied;                /* the KSP works on A and P, since the program's matrices change under it */
  Mat                A, P;                  /* those copies */
  PetscObjectState   state;                 /* of the KSP's matrix after the last set-up */
  PetscInt           stages;                /* solved since then */
  PetscInt           jacobian_age, pc_age;  /* in Newton iterations */
  PetscBool          configured;            /* nested solvers have read their options */
  PetscBool          has_pc;                /* the preconditioner has been built */
  PetscBool          ksp_given, rtol_given; /* there is an option for the KSP; for its tolerance */
  Trial              trial;
  PetscReal          next_rtol; /* with which the next trial begins, or zero */
  PetscBool          pc_alone;  /* solves do without the KSP */
  PetscReal          rtol;      /* what we set the KSP's tolerance to, if we did */
  KSPConvergedReason failure;   /* of the last solve that failed */
} ShiftedSystem;

typedef struct _n_StageSolver *StageSolver;
typedef struct _n_Update      *Update;

typedef struct Stage {
  PetscInt  index;
  PetscReal a, b, h;
  PetscReal shared_sigma;   /* h times the real shift that suits all stages, or zero if none does */
  Point    *x;              /* the guess, then the solution */
  PetscReal time;           /* at which R is evaluated */
  PetscReal difference;     /* the signed increment in time for dR/dt by differences */
  PetscReal expected_error; /* of the step, in units of the tolerance */
  PetscBool cautious;       /* the guess may be far off, so follow Newton's method to the letter */
  PetscErrorCode (*residual)(StageSolver, const struct Stage *, Vec, Vec);
} Stage;

/* An option counts as the user's choice even if it repeats PETSc's default */
typedef struct {
  PetscBool rtol, stol, max_it, lag, ksp_rtol;
} GivenOptions;

/* What is kept for each stage from one step to the next */
typedef struct {
  SNES          snes;       /* its own, or NULL for that of the TS */
  PetscBool     own_ksp;    /* that SNES's KSP is used too */
  ShiftedSystem own_system; /* if so */
  GivenOptions  given;      /* for both stages or for this one */
  PetscReal     rate, h;    /* the last known ratio of the second Newton correction to the first, and the step then */
} StageSlot;

struct _n_StageSolver {
  TS        ts;
  PetscInt  num_stages;
  PetscBool adaptive;      /* stages are solved to the step's tolerance, else to round-off */
  PetscBool identity_mass; /* dR/du' = I */
  PetscBool unit_mass_at_start;
  PetscBool singular_mass; /* some equations are algebraic, or may be */

  TSITSFOTimeDerivativeFn *time_derivative;
  void                    *time_derivative_ctx;
  TSITSFOShiftSetUpFn     *shift_setup;
  TSITSFOShiftSolveFn     *shift_solve;
  void                    *shift_ctx;
  TSITSFOFusedSolveFn     *fused_solve;
  void                    *fused_ctx;
  Update                   update; /* that it is making */

  StageSlot     slot[MAX_STAGES];
  ShiftedSystem common_system, user_system;
  PetscBool     ksp_options; /* the options address the common KSP, so the user's solver stands back */
  GivenOptions  given;
  struct {
    PetscBool failures, rejections;
  } raised; /* which of PETSc's limits */

  PetscReal    recent_rate; /* the worst ratio of two Newton corrections of late */
  const Stage *stage;       /* being solved */
  Vec          residual[2], correction[2];
  Vec          work[3];  /* scratch for differences, made on demand */
  Vec          stalled;  /* the last correction of an iteration that no longer gains */
  Vec          roundoff; /* absolute tolerances for fixed steps */
  struct {
    PetscReal t, shift;
    Vec       u, v;
  } linearization;

  Mat whole; /* products with the Jacobian by differences, once the program's partial one has failed */

  PetscInt num_setups, num_solves;
  char     cause[200];   /* why the last try at this step was given up */
  char     failure[320]; /* why the last step failed */
};

PETSC_INTERN PetscLogEvent ITSFO_Start, ITSFO_Predict, ITSFO_Residual, ITSFO_SetUp, ITSFO_Solve, ITSFO_Update, ITSFO_Fused, ITSFO_Estimate;

PETSC_INTERN PetscErrorCode TSCreate_ITSFO(TS);
PETSC_INTERN PetscErrorCode TSCreate_GL4(TS);
PETSC_INTERN PetscErrorCode SNESCreate_ITSFO(SNES);
PETSC_INTERN PetscErrorCode TSAdaptCreate_Predictive(TSAdapt);

/* The data of either TS type begins with its solver */
static inline StageSolver TSStageSolver(TS ts)
{
  return (StageSolver)ts->data;
}

static inline MPI_Comm StageSolverComm(StageSolver solver)
{
  return PetscObjectComm((PetscObject)solver->ts);
}

static inline PetscErrorCode VecDuplicateOnce(Vec model, Vec *copy)
{
  return *copy ? PETSC_SUCCESS : VecDuplicate(model, copy);
}

static inline PetscErrorCode AllreduceInPlace(void *values, PetscInt count, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (PetscMPIInt)count, type, op, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* stagesolver.c */
PETSC_INTERN PetscErrorCode TSFindStageSolver(TS, PetscBool, StageSolver *);
PETSC_INTERN PetscErrorCode StageSolverCreate(TS, PetscInt);
PETSC_INTERN PetscErrorCode StageSolverSetUp(StageSolver);
PETSC_INTERN PetscErrorCode StageSolverAdoptSolvers(StageSolver);
PETSC_INTERN PetscErrorCode StageSolverReset(StageSolver);
PETSC_INTERN PetscErrorCode StageSolverDestroy(StageSolver);
PETSC_INTERN PetscErrorCode StageSolverView(StageSolver, PetscViewer);
PETSC_INTERN PetscErrorCode StageSolverSolve(StageSolver, const Stage *, SNESConvergedReason *);

/* stageoptions.c */
PETSC_INTERN PetscErrorCode StageSolverSetFromOptions(StageSolver);
PETSC_INTERN PetscErrorCode StageSolverCreateSNES(StageSolver, PetscInt);
PETSC_INTERN PetscErrorCode StageSolverSetUpOwnKSP(StageSolver, SNES);

/* stepping.c */
PETSC_INTERN PetscErrorCode StepBegin(StageSolver);
PETSC_INTERN PetscReal      StepEndTime(TS);
PETSC_INTERN PetscReal      StepShortest(PetscReal);
PETSC_INTERN PetscErrorCode StepPassSliver(TS, PetscBool *);
PETSC_INTERN PetscErrorCode StepCheckStage(StageSolver, PetscReal, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode StepChoose(TS, PetscReal, PetscReal *, PetscBool *);
PETSC_INTERN PetscErrorCode StepReject(StageSolver, PetscInt *);
PETSC_INTERN PetscErrorCode StepEnd(StageSolver);
PETSC_INTERN PetscErrorCode StepSetCause(StageSolver, const char[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* equation.c */
PETSC_INTERN PetscErrorCode EquationNeedWork(StageSolver);
PETSC_INTERN PetscErrorCode EquationResidual(StageSolver, PetscReal, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationDifferences(StageSolver, const Stage *, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationResidualAndDerivative(StageSolver, const Stage *, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationIncrement(PetscReal, const Point *, const Point *, PetscReal *);
PETSC_INTERN PetscReal      EquationTimeInside(StageSolver, PetscReal, PetscReal);
PETSC_INTERN PetscErrorCode EquationMassMult(StageSolver, const Stage *, PetscReal, Vec, Vec, Vec);
PETSC_INTERN PetscErrorCode EquationJumped(StageSolver, PetscReal, const Point *, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode EquationKinked(StageSolver, PetscReal, Point *, PetscBool *);

/* shifted.c */
PETSC_INTERN ShiftedSystem *StageSolverSystem(StageSolver, PetscInt);
PETSC_INTERN PetscErrorCode ShiftedSystemSetUp(StageSolver, ShiftedSystem *, const Stage *, PetscReal, PetscReal, PetscBool);
PETSC_INTERN PetscErrorCode ShiftedSystemSolve(StageSolver, ShiftedSystem *, Vec, Vec, PetscBool *);
PETSC_INTERN PetscErrorCode ShiftedSystemSolveComplex(StageSolver, const PetscReal[4], const Vec[2], const Vec[2]);
PETSC_INTERN PetscErrorCode ShiftedSystemReshift(StageSolver, ShiftedSystem *, PetscReal, PetscBool);
PETSC_INTERN PetscErrorCode ShiftedSystemIsIntact(ShiftedSystem *, PetscBool *);
PETSC_INTERN PetscErrorCode ShiftedSystemReset(ShiftedSystem *);

/* trial.c */
PETSC_INTERN PetscErrorCode ShiftedSystemSetTolerance(ShiftedSystem *, PetscReal);
PETSC_INTERN PetscErrorCode ShiftedSystemTry(StageSolver, ShiftedSystem *, Vec, PetscReal, PetscBool *);

/* jacobian.c */
PETSC_INTERN PetscErrorCode JacobianForm(StageSolver, const Stage *, PetscReal);
PETSC_INTERN PetscErrorCode JacobianIsMassAlone(TS, PetscBool *);
PETSC_INTERN PetscErrorCode JacobianComplete(StageSolver, PetscBool *);
PETSC_INTERN PetscErrorCode JacobianReset(StageSolver);
PETSC_INTERN PetscErrorCode SNESTSFormFunction_Shifted(SNES, Vec, Vec, TS);
PETSC_INTERN PetscErrorCode SNESTSFormJacobian_Shifted(SNES, Vec, Mat, Mat, TS);

/* correction.c */
PETSC_INTERN PetscReal      StageRealShift(StageSolver, const Stage *);
PETSC_INTERN PetscErrorCode StageLinearize(StageSolver, const Stage *, PetscBool);
PETSC_INTERN Correction     StageComplexSystem(const Stage *, PetscReal[4]);
PETSC_INTERN PetscErrorCode StageCorrection(StageSolver, const Stage *, PetscInt, Correction *, PetscBool *);
PETSC_INTERN PetscErrorCode StageFilter(StageSolver, const Stage *, PetscReal *);

/* start.c */
PETSC_INTERN PetscErrorCode StageSolverClassify(StageSolver, PetscReal, const Point *, Point *);
PETSC_INTERN PetscErrorCode StageSolverStart(StageSolver, PetscReal, Point *, Point *const[2], PetscBool *);

/* point.c */
PETSC_INTERN PetscErrorCode PointCreate(Vec, Point *);
PETSC_INTERN PetscErrorCode PointDestroy(Point *);
PETSC_INTERN PetscErrorCode PointGetArrays(const Point *, PetscReal *[3]);
PETSC_INTERN PetscErrorCode PointRestoreArrays(const Point *, PetscReal *[3]);
PETSC_INTERN PetscErrorCode PointsCombine(const Point[3], PetscInt, const Combination[], const Vec[]);
PETSC_INTERN PetscErrorCode PointsMeasure(const Point[3], PetscInt, const Combination[], const Tolerance *, NormType, Vec, PetscReal[]);

/* update.c */
PETSC_INTERN PetscErrorCode StageUpdate(const Stage *, const Correction *, const Vec[2], const Tolerance *, NormType, CorrectionSize *);
PETSC_INTERN PetscErrorCode StageUpdateFused(StageSolver, const Stage *, CorrectionSize *, PetscBool *);

/* tolerance.c */
PETSC_INTERN Tolerance      StepTolerance(TS);
PETSC_INTERN PetscReal      SmallSize(TS);
PETSC_INTERN PetscErrorCode RoundOffTolerance(StageSolver, Vec, Tolerance *);
PETSC_INTERN PetscErrorCode WeightedNorm(const Tolerance *, NormType, PetscReal, Vec, Vec, PetscReal *);

/* vector.c */
PETSC_INTERN PetscErrorCode VecSetSum(Vec, PetscReal, Vec, PetscReal, Vec, Vec);
PETSC_INTERN PetscErrorCode VecsLargest(PetscInt, const Vec[], PetscReal[]);
PETSC_INTERN PetscErrorCode VecIsFinite(Vec, PetscBool *);
PETSC_INTERN PetscErrorCode VecSetProbe(Vec, PetscReal);
PETSC_INTERN PetscErrorCode VecsAreIdentical(Vec, Vec, PetscBool *);
