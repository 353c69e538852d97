/* Moves of u that stay where the equation is finite and the program's domain function accepts them. */
#include <petsc/private/tsimpl.h>
#include "search.h"

/* Whether the program's domain function, if it counts, accepts u on all ranks */
PetscErrorCode SearchAskDomain(Search *search, PetscBool *inside)
{
  const TS ts = search->equation->ts;
  PetscInt refusals;

  PetscFunctionBegin;
  *inside = PETSC_TRUE;
  if (!search->is_restricted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSFunctionDomainError(ts, search->site.time, search->site.x->u, inside));
  refusals = !*inside;
  PetscCall(AllreduceInPlace(&refusals, 1, MPIU_INT, MPI_MAX, EquationComm(search->equation)));
  *inside = (PetscBool)!refusals;
  if (refusals) search->was_refused = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether u may be an iterate. If so, search->R is its residual. */
PetscErrorCode SearchAdmit(Search *search, Slope slope, PetscBool *admitted)
{
  const Point *x = search->site.x;

  PetscFunctionBegin;
  PetscCall(VecIsFinite(x->u, admitted));
  if (*admitted) PetscCall(SearchAskDomain(search, admitted));
  if (!*admitted) PetscFunctionReturn(PETSC_SUCCESS);
  if (slope == SLOPE_OF_EULER) PetscCall(VecSetSum(x->v, 0, search->offset, search->shift, search->offset, NULL));
  PetscCall(EquationResidual(search->equation, search->site.time, x->u, x->v, search->R));
  PetscCall(VecIsFinite(search->R, admitted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Later moves start from the present u */
PetscErrorCode SearchBeginMove(Search *search)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(search->site.x->u, search->last));
  PetscCall(VecCopy(search->offset, search->old_offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Sets u and its offset, with the smaller of the two as the one that keeps its digits. An entry that turns negative stops at zero if its field
  is `held`. Either way it marks its field as `turned`.
*/
static PetscErrorCode Place(Search *search, PetscReal length, Vec Correction, PetscInt fields, const PetscInt held[], PetscInt turned[])
{
  const PetscReal *origin, *last, *old_offset, *correction;
  PetscReal       *u, *offset;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(Correction, &n));
  PetscCall(VecGetArrayRead(search->origin, &origin));
  PetscCall(VecGetArrayRead(search->last, &last));
  PetscCall(VecGetArrayRead(search->old_offset, &old_offset));
  PetscCall(VecGetArrayRead(Correction, &correction));
  PetscCall(VecGetArrayWrite(search->site.x->u, &u));
  PetscCall(VecGetArrayWrite(search->offset, &offset));
  for (PetscInt i = 0; i < n; i++) {
    offset[i] = old_offset[i] - length * correction[i];
    u[i]      = last[i] - length * correction[i];
    if (last[i] >= 0 && u[i] < 0) {
      turned[i % fields] = 1;
      if (held[i % fields]) u[i] = 0;
    }
    if (fabs(offset[i]) < fabs(u[i])) u[i] = origin[i] + offset[i];
    else offset[i] = u[i] - origin[i];
  }
  PetscCall(VecRestoreArrayWrite(search->offset, &offset));
  PetscCall(VecRestoreArrayWrite(search->site.x->u, &u));
  PetscCall(VecRestoreArrayRead(Correction, &correction));
  PetscCall(VecRestoreArrayRead(search->old_offset, &old_offset));
  PetscCall(VecRestoreArrayRead(search->last, &last));
  PetscCall(VecRestoreArrayRead(search->origin, &origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Subtracts `length` times a correction from the u of SearchBeginMove(), and admits the result. No shorter move helps an entry that sits at
  zero and may not fall below it. So if the result is not admitted, the fields that are to blame stop at zero.
*/
PetscErrorCode SearchMove(Search *search, Slope slope, PetscReal length, Vec Correction, PetscBool *admitted)
{
  PetscInt *held, *turned, fields, num_held = 0;

  PetscFunctionBegin;
  PetscCall(VecGetBlockSize(Correction, &fields));
  PetscCall(PetscCalloc2(fields, &held, fields, &turned));
  PetscCall(Place(search, length, Correction, fields, held, turned));
  PetscCall(SearchAdmit(search, slope, admitted));
  if (!*admitted) {
    PetscCallMPI(MPI_Allreduce(turned, held, (PetscMPIInt)fields, MPIU_INT, MPI_MAX, EquationComm(search->equation)));
    for (PetscInt f = 0; f < fields; f++) num_held += held[f];
  }
  if (num_held > 0) {
    PetscCall(Place(search, length, Correction, fields, held, turned));
    PetscCall(SearchAdmit(search, slope, admitted));
  }
  if (num_held > 1 && *admitted) {
    for (PetscInt f = 0; f < fields; f++) {
      if (!held[f]) continue;
      held[f] = 0;
      PetscCall(Place(search, length, Correction, fields, held, turned));
      PetscCall(SearchAdmit(search, slope, admitted));
      held[f] = !*admitted;
    }
    PetscCall(Place(search, length, Correction, fields, held, turned));
    PetscCall(SearchAdmit(search, slope, admitted));
  }
  PetscCall(PetscFree2(held, turned));
  PetscFunctionReturn(PETSC_SUCCESS);
}
