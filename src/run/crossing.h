/* Where the distance of an event's condition first rises through zero within a step. Times are parts of the step. */
#pragma once

#include "compat.h"

/* The distance is known at so many evenly spaced times, the ends included, and is taken as the polynomial through them */
#define RUN_DISTANCE_SAMPLES 5

typedef struct {
  PetscReal time;     /* infinite if there is no rise */
  PetscReal negative; /* a time before it at which the distance is below zero; 0 if it is so from the start */
} RunRise;

/* Whether the condition holds at the two ends is given, since a distance of zero does not say */
RunRise RunFindRise(const PetscReal distances[RUN_DISTANCE_SAMPLES], PetscBool holds_at_start, PetscBool holds_at_end);

/* Counts and lists the times at which any number that is sampled likewise changes its sign. There are fewer than the samples. */
int RunFindRoots(const PetscReal values[RUN_DISTANCE_SAMPLES], PetscReal roots[]);
