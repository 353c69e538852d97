/* The benchmark's problems as a PETSc user would write them: a DMDA, an assembled Jacobian, and nothing of itsfo. */
#pragma once

#include <petscdmda.h>
#include <petscts.h>

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#define MAX_SPECIES 8

typedef enum {
  PERIODIC,
  NOFLUX,
  DIRICHLET
} Boundary;

/* u' = diffusion lap u + reaction(u) on a square or cube; with no dimension, an ODE. A point's species lie side by side. */
typedef struct {
  const char *name;
  PetscInt    dim, points, species;
  PetscReal   length, end, diffusion[MAX_SPECIES];
  Boundary    boundary;
  void (*initial)(const PetscReal x[3], PetscReal u[]);
  void (*reaction)(PetscInt points, const PetscReal *restrict u, PetscReal *restrict f);
  void (*jacobian)(const PetscReal u[], PetscReal J[]); /* of the reaction at one point, by rows; zero on entry */
  PetscReal (*wall)(PetscReal t, const PetscReal x[3]); /* Dirichlet data, for one species */
} Model;

typedef struct {
  const Model *model;
  PetscReal    end;
  PetscBool    imex; /* the reaction is left out of the residual and the Jacobian */
  DM           dm;   /* NULL for an ODE */
} Problem;

typedef struct {
  PetscLogDouble seconds;
  PetscInt       steps, rejections, nonlinear_iterations, linear_iterations;
} Work;

PetscErrorCode FindModel(const char name[], const Model **model);

PetscErrorCode ProblemSetUp(Problem *problem, Vec *U, Mat *A);
PetscErrorCode ProblemInsertWalls(const Problem *problem, PetscReal t, Vec U);

/* F = Udot - f(t, U), or f(t, U) if Udot is NULL */
PetscErrorCode ProblemResidual(const Problem *problem, DM dm, PetscReal t, Vec U, Vec Udot, Vec F);

/* A = shift - df/du; dm may be a coarse level's */
PetscErrorCode ProblemJacobian(const Problem *problem, DM dm, Vec U, PetscReal shift, Mat A);

PetscErrorCode SolveWithCVODE(const Problem *problem, Vec U, Work *work);
