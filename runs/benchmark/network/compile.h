/* The reactions of a model file as machine code, as a user of CVODE would have them. */
#pragma once

#include "model/model.h"

typedef void CompiledFn(double t, const double u[], double out[]);

/* Writes NAME.c, and builds NAME.so from it unless that is up to date. The Jacobian's entries are in the order of the model's pattern. */
PetscErrorCode CompileModel(RDModel model, const char name[], CompiledFn **reaction, CompiledFn **jacobian);
