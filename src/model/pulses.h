/* The pulses of a model file: parts of its expressions that depend on t but on no species, and that could rise and fall within a step. */
#pragma once

#include "model.h"
#include "terms.h"

/* Gives the model such parts of its terms, if they have any */
PetscErrorCode RDModelSetPulses(RDModel model, RDGraph *graph);
PetscErrorCode RDModelDestroyPulses(RDModel model);
