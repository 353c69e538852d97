/* The events of -log_view, which docs/grid.md lists. */
#pragma once

#include <petsclog.h>

extern PetscLogEvent RD_Residual, RD_Derivative, RD_Jacobian, RD_Apply, RD_MGSetUp, RD_MGCycle, RD_MGResidual, RD_MGCorrect, RD_MGHalo, RD_Conserve;
extern PetscLogEvent RD_Linearize, RD_BandFactor, RD_BandSolve, RD_Trial, RD_Measure;
