/* The pulses of a model file: parts of its expressions that depend on t but on no species, and that could rise and fall within a step. */
#pragma once

#include "graph.h"
#include "model.h"

/* Gives the model such parts of these expressions, if they have any */
PetscErrorCode RDModelSetPulses(RDModel model, RDGraph *graph, int count, const RDExpr expressions[]);
PetscErrorCode RDModelDestroyPulses(RDModel model);
