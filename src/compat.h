/* All that differs between PETSc 3.18 and 3.25. */
#pragma once

#include <petscts.h>

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *OptionItems;
#else
typedef PetscOptionItems OptionItems;
#endif

#if PETSC_VERSION_LT(3, 21, 0)
typedef TSRHSFunction TSRHSFunctionPointer;
typedef TSIFunction   TSIFunctionPointer;
typedef TSI2Function  TSI2FunctionPointer;
typedef TSIJacobian   TSIJacobianPointer;
typedef TSRHSJacobian TSRHSJacobianPointer;
#else
typedef TSRHSFunctionFn *TSRHSFunctionPointer;
typedef TSIFunctionFn   *TSIFunctionPointer;
typedef TSI2FunctionFn  *TSI2FunctionPointer;
typedef TSIJacobianFn   *TSIJacobianPointer;
typedef TSRHSJacobianFn *TSRHSJacobianPointer;
#endif
typedef PetscErrorCode (*SNESObjectivePointer)(SNES, Vec, PetscReal *, void *);
typedef PetscErrorCode (*SNESJacobianPointer)(SNES, Vec, Mat, Mat, void *);

#if PETSC_VERSION_LT(3, 25, 0)
  #define SNES_DIVERGED_NOT_FINITE  SNES_DIVERGED_FNORM_NAN
  #define SNESDomainErrorFlag(snes) ((snes)->domainerror)
  #define KSPDeactivateDM(ksp)      KSPSetDMActive(ksp, PETSC_FALSE)
#else
  #define SNES_DIVERGED_NOT_FINITE  SNES_DIVERGED_FUNCTION_NANORINF
  #define SNESDomainErrorFlag(snes) ((snes)->functiondomainerror)
  #define KSPDeactivateDM(ksp)      KSPSetDMActive(ksp, KSP_DMACTIVE_ALL, PETSC_FALSE)
#endif

/* The next time of TSSetTimeSpan(), else the end time; for code that has included tsimpl.h */
#if PETSC_VERSION_LT(3, 23, 0)
  #define TSNextStop(ts)                                                                                                                             \
    ((ts)->tspan && (ts)->tspan->spanctr < (ts)->tspan->num_span_times ? (ts)->tspan->span_times[(ts)->tspan->spanctr] : (ts)->max_time)
#else
  #define TSNextStop(ts)                                                                                                                             \
    ((ts)->eval_times && (ts)->eval_times->time_point_idx < (ts)->eval_times->num_time_points                                                        \
         ? (ts)->eval_times->time_points[(ts)->eval_times->time_point_idx]                                                                           \
         : (ts)->max_time)
#endif

/* What TSSetTimeSpan() has set, or NULL; likewise */
#if PETSC_VERSION_LT(3, 23, 0)
  #define TSStops(ts) ((ts)->tspan)
#else
  #define TSStops(ts) ((ts)->eval_times)
#endif

/* The function that destroys what a PetscContainer holds is given its pointer, or later the address of that pointer */
#if PETSC_VERSION_LT(3, 23, 0)
  #define PetscContainerSetCtxDestroy PetscContainerSetUserDestroy
  #define ContainedPointer(argument)  (argument)
#else
  #define ContainedPointer(argument) (*(void **)(argument))
#endif
#if PETSC_VERSION_LT(3, 23, 0) || PETSC_VERSION_GE(3, 25, 0)
typedef void *ContainerArgument;
#else
typedef void           **ContainerArgument;
#endif

/* The type to which MatShellSetOperation() wants a function cast */
#if PETSC_VERSION_LT(3, 24, 0)
  #define MatOperationCast(function) ((void (*)(void))(function))
#else
  #define MatOperationCast(function) ((PetscErrorCodeFn *)(function))
#endif

/* For code that has included tsimpl.h */
#if PETSC_VERSION_LT(3, 21, 0)
  #define TSIsLocatingEvent(ts) ((ts)->event && (ts)->event->status != TSEVENT_NONE)
#else
  #define TSIsLocatingEvent(ts) ((ts)->event && (ts)->event->processing)
#endif

/* Whether the longest step of a line search is not PETSc's default; for code that has included linesearchimpl.h */
#if PETSC_VERSION_LT(3, 24, 0)
  #define SNESLineSearchHasStepLimit(linesearch) ((linesearch)->maxstep != 1e8)
  #define SNESLineSearchLiftStepLimit(linesearch)                                                                                                    \
    SNESLineSearchSetTolerances(linesearch, PETSC_DEFAULT, PETSC_MAX_REAL, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT)
#else
  #define SNESLineSearchHasStepLimit(linesearch)  ((linesearch)->maxlambda != 1)
  #define SNESLineSearchLiftStepLimit(linesearch) ((linesearch) ? PETSC_SUCCESS : PETSC_ERR_ARG_NULL)
#endif

/* Whether SNESQN can be set up again after its reset operation. Before, a new set-up alone makes it forget its secants. */
#define SNESQN_SURVIVES_RESET PETSC_VERSION_GE(3, 21, 0)

/* The solutions at the times of TSSetTimeSpan() */
#if PETSC_VERSION_LT(3, 23, 0)
  #define TSGetStopSolutions(ts, count, solutions) TSGetTimeSpanSolutions(ts, count, solutions)
#else
  #define TSGetStopSolutions(ts, count, solutions) TSGetEvaluationSolutions(ts, count, NULL, solutions)
#endif

/* The options that set the step, and limit its rejections */
#if PETSC_VERSION_LT(3, 25, 0)
  #define TS_STEP_OPTION       "-ts_dt"
  #define TS_REJECTIONS_OPTION "-ts_max_reject"
#else
  #define TS_STEP_OPTION       "-ts_time_step"
  #define TS_REJECTIONS_OPTION "-ts_max_step_rejections"
#endif
