/* Trials: the user's run on another grid, or at another order or tolerance. */
#pragma once

#include "run/run.h"

typedef struct {
  PetscInt  order, points[3];
  PetscReal rtol;
  PetscReal atol, atol_share; /* zero to leave them as they are */
  PetscBool same_steps;       /* as those of the run, as far as the tolerances allow */
} RunChoice;

/* As options */
typedef struct {
  char text[384];
} RunChoiceText;

/* How a run has ended */
typedef struct {
  RunState   state;
  char       cause[128]; /* of a stop */
  PetscInt64 steps;
  Vec        U;
  PetscReal  duration;              /* of a model with events, which may have cut it short; else 1 */
  PetscReal  spacing;               /* the geometric mean over the axes, as a part of their lengths */
  PetscReal *sizes, *largest_sizes; /* of each species: at the end, and in the whole run */
  PetscReal  cells[3];
  PetscBool  is_resolved;    /* as far as the fields show */
  PetscBool  misses_feature; /* as RunFindSpike() finds */
  PetscInt   rough_order;    /* as in a RunSequence */
} RunSample;

PetscErrorCode RunTry(Run *run, const RunChoice *choice, PetscReal end_time, PetscInt64 most_steps, RunSample *sample);
PetscErrorCode RunTakeSample(Run *run, RunSample *sample);
PetscReal      RunLeastRefinement(const RunSample *fine, const RunSample *coarse, PetscInt dim); /* along any axis */
PetscErrorCode RunCompareSamples(const RunSample *fine, const RunSample *coarse, PetscInt species, PetscReal differences[]);
PetscErrorCode RunSampleReset(RunSample *sample);
PetscBool      RunIsCheap(const Run *run);
RunChoice      RunChoiceOf(const Run *run);
PetscErrorCode RunAdoptChoice(Run *run, const RunChoice *choice);
RunChoiceText  RunDescribeChoice(const RunChoice *choice, PetscInt dim);
