/* Solvers of high order in space, as an expert would write them for one core. They share no code with itsfo. */
#pragma once

#include <petscsys.h>
#include <petsctime.h>

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#define MAX_SPECIES 3
#define MAX_REACH   8 /* of a stencil to each side: half the order */
#define MAX_TERMS   16

typedef enum {
  PERIODIC,
  NOFLUX,
  DIRICHLET
} Boundary;

/* A run of points, with one array for each axis and each species */
typedef struct {
  PetscInt         count;
  const PetscReal *x[3], *u[MAX_SPECIES];
  PetscReal       *f[MAX_SPECIES];
} Points;

/*
  u' = diffusion lap u - velocity . grad u + reaction on a square or cube. u is zero on a Dirichlet wall, and the solution is u + lift.
  A model with no-flux walls does not depend on the position, so mirror images keep any order there.
*/
typedef struct {
  const char *name;
  PetscInt    dim, species;
  PetscReal   lower, upper, end;
  Boundary    low, high; /* the same on each axis */
  PetscReal   diffusion[MAX_SPECIES];
  PetscReal   size[MAX_SPECIES]; /* typical values, which weigh the error of a step */
  void (*initial)(const PetscReal x[3], PetscReal u[]);
  void (*reaction)(PetscReal t, const Points *points);
  PetscReal (*lift)(PetscReal t, PetscReal x, PetscReal y); /* optional, for one species */
  void (*velocity)(const PetscReal x[3], PetscReal v[]);    /* optional, on a periodic square; it has no divergence */
} Model;

/*
  A state holds one species after the other, each with x running fastest. The first point lies half a spacing from a no-flux wall,
  and a whole one from a Dirichlet wall.
*/
typedef struct {
  const Model *model;
  PetscInt     n, points, unknowns; /* along an axis; of a species; of a state */
  PetscReal    first, spacing;
  PetscReal   *x[3], *velocity[2]; /* at each point */
} Grid;

typedef struct {
  PetscInt  order;     /* of the differences */
  PetscInt  steps;     /* of equal length, or 0 for adaptive ones */
  PetscReal tolerance; /* of adaptive steps */
} Settings;

typedef struct {
  PetscLogDouble seconds;
  PetscInt       steps, rejections, nonlinear_iterations, linear_iterations;
} Work;

/* result = the sum of weight[j] term[j]; result may be one of the terms */
typedef struct {
  PetscInt         count;
  PetscReal        weight[MAX_TERMS];
  const PetscReal *term[MAX_TERMS];
  PetscReal       *result;
} Sum;

/* The course of a run: where it stands, and the step to try next */
typedef struct {
  const Settings *settings;
  Work           *work;
  PetscReal       t, h, end;
  PetscReal       last_error; /* of the latest accepted step */
  PetscBool       done;
} Stepper;

typedef struct {
  PetscInt   n;
  PetscReal *forward[2], *backward[2]; /* each a matrix for one axis, and its transpose */
  PetscReal *eigenvalues;              /* along one axis of unit spacing */
  PetscReal *scratch;
} Eigenbasis;

typedef struct _n_Differences *Differences;
typedef struct _n_Transform   *Transform;

/* models.c */
PetscErrorCode FindModel(const char name[], const Model **model);

/* arrays.c */
PetscErrorCode ArraysCreate(PetscInt count, PetscInt length, PetscReal *arrays[]);
void           ArraysDestroy(PetscReal *arrays[]);
void           ArraysSwap(PetscReal **a, PetscReal **b);
void           SumAdd(Sum *sum, PetscReal weight, const PetscReal term[]);
void           SumEvaluate(const Sum *sum, PetscInt start, PetscInt count);
PetscReal      SumOfSquares(PetscInt count, const PetscReal values[]);

/* grid.c */
PetscErrorCode GridSetUp(Grid *grid, const Model *model, PetscInt n);
void           GridTearDown(Grid *grid);
void           GridStart(const Grid *grid, PetscReal u[]);
void           GridReact(const Grid *grid, PetscReal t, PetscInt start, PetscInt count, const PetscReal u[], PetscReal f[]);
PetscReal      GridNorm(const Grid *grid, const PetscReal u[]);
PetscErrorCode GridView(const Grid *grid, const PetscReal u[]);

/* stepper.c */
Stepper        StepperStart(const Model *model, const Settings *settings, Work *work);
PetscErrorCode StepperJudge(Stepper *stepper, PetscReal error, PetscInt order, PetscReal least_growth, PetscBool *accepted);

/* differences.c */
void           CentralWeights(PetscInt order, PetscReal first[], PetscReal second[]);
PetscErrorCode DifferencesCreate(const Grid *grid, PetscInt order, Differences *differences);
PetscErrorCode DifferencesDestroy(Differences *differences);
void           DifferencesMatrix(Differences differences, PetscReal matrix[]);
void           DifferencesRate(Differences differences, PetscReal t, const PetscReal u[], PetscReal f[], const Sum *then);

/* eigenbasis.c */
PetscErrorCode EigenbasisSetUp(Eigenbasis *basis, const Grid *grid, PetscInt order);
void           EigenbasisTearDown(Eigenbasis *basis);
void           EigenbasisChange(const Eigenbasis *basis, PetscBool back, const PetscReal from[], PetscReal to[]);

/* transform.c */
PetscErrorCode TransformCreate(const Grid *grid, PetscInt order, Work *work, Transform *transform);
PetscErrorCode TransformDestroy(Transform *transform);
PetscInt       TransformLength(Transform transform);
PetscReal      TransformScale(Transform transform);
void           TransformLaplacian(Transform transform, PetscInt order, PetscReal eigenvalues[]);
void           TransformReorder(Transform transform, PetscBool back, const PetscReal from[], PetscReal to[]);
void           TransformForward(Transform transform, PetscReal values[], PetscReal modes[]);
void           TransformBackward(Transform transform, PetscReal modes[], PetscReal values[]);
void           TransformSubtractDerivative(Transform transform, PetscInt axis, const PetscReal modes[], PetscReal result[]);

/* Each advances u from time 0 to the model's end. The time in work includes their set-up. */
typedef PetscErrorCode Solver(const Grid *grid, const Settings *settings, PetscReal u[], Work *work);
Solver                 SolveWithRK, SolveWithRKC, SolveWithETDRK4, SolveWithCVODE;
