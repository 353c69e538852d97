/* What the integrator's tests share: small systems posed to a TS in every way that PETSc allows, and checks that report their numbers. */
#pragma once

#include <itsfo.h>
#include "compat.h"

#define MAX_SIZE 8

/*
  A regression bound was set after measuring, with some room. It guards what the code achieves, and proves no theory. In these tests all
  bounds on counts of steps, rejections, iterations and set-ups are such, and so are the multiples of a tolerance that bound an error.
  Orders, published values, exact solutions at round-off and comparisons between two runs are not.
*/

/* The regression bound on the error at the end of an adaptive run, in tolerances */
#define ERROR_IN_TOLERANCES 30

typedef const PetscReal Input[];

/* mass(t, y) y' = f(t, y), with the identity if there is no mass function. Matrices are by rows. */
typedef struct Problem {
  const char *name;
  PetscInt    n;
  PetscReal   start, end, y0[MAX_SIZE];
  PetscReal   p[2]; /* parameters */
  void (*f)(const PetscReal p[], PetscReal t, const PetscReal y[], PetscReal f[]);
  void (*jacobian)(const PetscReal p[], PetscReal t, const PetscReal y[], PetscReal J[MAX_SIZE][MAX_SIZE]); /* if NULL, by differences */
  void (*mass)(const PetscReal y[], PetscReal M[MAX_SIZE][MAX_SIZE]);
  void (*exact)(const PetscReal p[], PetscReal t, PetscReal y[]);
  PetscReal reference[MAX_SIZE]; /* at the end, if there is no exact solution */
} Problem;

/* The mass diag(1, 0) */
void FirstOnly(Input y, PetscReal M[MAX_SIZE][MAX_SIZE]);

/* p1 times the identity of size 2, whatever the problem */
void WrongJacobian(Input p, PetscReal t, Input y, PetscReal J[MAX_SIZE][MAX_SIZE]);

extern const Problem EXPONENTIAL, DAHLQUIST, FORCED, PROTHERO_ROBINSON, ROBERTSON, ROBERTSON_DAE, HIRES, VAN_DER_POL, TRANSISTOR, TURNING_DAE,
    VARYING_MASS;

typedef enum {
  POSE_NATURAL,  /* as a right-hand side, or implicitly if there is a mass */
  POSE_IMPLICIT, /* all in the IFunction */
  POSE_SPLIT,    /* the mass in the IFunction, f as the right-hand side */
  POSE_NO_JACOBIAN
} Pose;

typedef struct {
  Problem           problem;
  TS                ts;
  Vec               Y;
  PetscReal         y[MAX_SIZE]; /* after RunSolve(), on every rank */
  PetscReal         t;
  PetscInt          steps, rejections, iterations;
  TSConvergedReason reason;
  PetscReal         earliest, latest; /* of the times at which f was evaluated */
  PetscBool         has_rhs;
  char              options[512];
} Run;

/* The options, a format, hold until RunDestroy(). Steps match the end time, and a failure is a reason and no error. */
PetscErrorCode RunCreate(Run *run, const Problem *problem, Pose pose, const char options[], ...) PETSC_ATTRIBUTE_FORMAT(4, 5);
PetscErrorCode RunSolve(Run *run);
PetscErrorCode RunDestroy(Run *run);
PetscErrorCode RunFinish(Run *run); /* both */
PetscErrorCode RunSetState(Run *run, const PetscReal y[]);
PetscErrorCode Gather(Vec Y, PetscReal y[]);

/* The largest error of y at time t: absolute, or relative to each component */
PetscReal Error(const Problem *problem, PetscReal t, const PetscReal y[], PetscBool relative);

/* That of the final state; NaN if the solve failed */
PetscReal RunError(const Run *run, PetscBool relative);

/* The larger of two numbers. Unlike PetscMax(), it keeps a NaN in either. */
PetscReal LargerOrNaN(PetscReal x, PetscReal y);

/* Adds options to the database, or takes them out again */
PetscErrorCode SetOptions(const char options[], PetscBool set);

/* Prints the claim with its value; one that does not hold, or a NaN, fails the program at its end */
void ExpectWithin(PetscReal value, PetscReal low, PetscReal high, const char claim[], ...) PETSC_ATTRIBUTE_FORMAT(4, 5);
#define ExpectAtMost(value, high, ...) ExpectWithin((PetscReal)(value), 0, high, __VA_ARGS__)
#define ExpectEqual(value, right, ...) ExpectWithin((PetscReal)(value), (PetscReal)(right), (PetscReal)(right), __VA_ARGS__)

/* Expects that a call raises the error code with a message that holds the words */
#define ExpectError(call, code, words)                                                                                                               \
  do {                                                                                                                                               \
    PetscCall(CatchErrors());                                                                                                                        \
    PetscCall(CheckCaught(call, code, words));                                                                                                       \
  } while (0)
PetscErrorCode CatchErrors(void);
PetscErrorCode CheckCaught(PetscErrorCode error, PetscErrorCode code, const char words[]);

typedef struct {
  const char *name;
  PetscErrorCode (*run)(void);
} Test;

/* clang-format off */
#define TEST(function) {#function, function}
/* clang-format on */

/* Runs the tests, or the one that -only names, and returns the exit status. An unknown name is a failure. */
int RunTests(int argc, char **argv, const Test tests[], size_t count);
