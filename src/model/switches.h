/* The switches of a model file: the times at which a comparison, if, floor, mod, min, max or abs of t alone changes its branch. */
#pragma once

#include "model.h"
#include "terms.h"

/* Gives the model the switches of its terms, if they have any */
PetscErrorCode RDModelSetSwitches(RDModel model, RDGraph *graph);
PetscErrorCode RDModelDestroySwitches(RDModel model);
