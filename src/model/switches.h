/* The switches of a model file: the times at which a comparison, if, floor, mod, min, max or abs of t alone changes its branch. */
#pragma once

#include "graph.h"
#include "model.h"

/* Gives the model the switches of these expressions, if they have any */
PetscErrorCode RDModelSetSwitches(RDModel model, RDGraph *graph, int count, const RDExpr expressions[]);
PetscErrorCode RDModelDestroySwitches(RDModel model);
