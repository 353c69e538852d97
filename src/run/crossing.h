/* Where the distance of an event's condition first rises through zero within a step. Times are parts of the step. */
#pragma once

#include "model/conditions.h"

typedef struct {
  PetscReal time;     /* infinite if there is no rise */
  PetscReal negative; /* a time before it at which the distance is below zero; 0 if it is so from the start */
} RunRise;

/* The distance is taken as the polynomial through its samples. Whether the condition holds at the two ends is given, since a distance of zero does not say */
RunRise RunFindRise(const PetscReal distances[RD_CONDITION_SAMPLES], PetscBool holds_at_start, PetscBool holds_at_end);
