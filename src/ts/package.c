/* Registers the types with PETSc, when a program asks or when PETSc loads the library. */
#include "core/events.h"
#include "integrator.h"

PetscLogEvent ITSFO_Start, ITSFO_Predict, ITSFO_Residual, ITSFO_SetUp, ITSFO_Solve, ITSFO_Update, ITSFO_Fused, ITSFO_Estimate;

static PetscBool initialized = PETSC_FALSE;

static PetscErrorCode TSITSFOFinalizePackage(void)
{
  PetscFunctionBegin;
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  TSITSFOInitializePackage - Makes `TSITSFO`, `TSGL4` and `TSADAPTPREDICTIVE` known to PETSc

  Not Collective

  Level: beginner

  Note:
  Call it after `PetscInitialize()`. A program that is run with `-dll_append PATH/libitsfo.so` needs no call.

.seealso: `TSITSFO`, `TSSetType()`
@*/
PetscErrorCode TSITSFOInitializePackage(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(TSRegister(TSITSFO, TSCreate_ITSFO));
  PetscCall(TSRegister(TSGL4, TSCreate_GL4));
  PetscCall(TSAdaptRegister(TSADAPTPREDICTIVE, TSAdaptCreate_Predictive));
  PetscCall(SNESRegister(SNESITSFO, SNESCreate_ITSFO));
  PetscCall(PetscLogEventRegister("ITSFOStart", TS_CLASSID, &ITSFO_Start));
  PetscCall(PetscLogEventRegister("ITSFOPredict", TS_CLASSID, &ITSFO_Predict));
  PetscCall(PetscLogEventRegister("ITSFOResidual", TS_CLASSID, &ITSFO_Residual));
  PetscCall(PetscLogEventRegister("ITSFOShiftSetUp", TS_CLASSID, &ITSFO_SetUp));
  PetscCall(PetscLogEventRegister("ITSFOShiftSolve", TS_CLASSID, &ITSFO_Solve));
  PetscCall(PetscLogEventRegister("ITSFOUpdate", TS_CLASSID, &ITSFO_Update));
  PetscCall(PetscLogEventRegister("ITSFOFusedSolve", TS_CLASSID, &ITSFO_Fused));
  PetscCall(PetscLogEventRegister("ITSFOEstimate", TS_CLASSID, &ITSFO_Estimate));
  PetscCall(PetscRegisterFinalize(TSITSFOFinalizePackage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc looks for this name in a library called libitsfo */
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_itsfo(void);

PetscErrorCode PetscDLLibraryRegister_itsfo(void)
{
  PetscFunctionBegin;
  PetscCall(TSITSFOInitializePackage());
  PetscFunctionReturn(PETSC_SUCCESS);
}
