/* Finds a step that has passed over a peak or a dip of a table whose argument depends on the species. */
#include "grid/gridimpl.h"
#include "model/tables/table.h"

typedef struct {
  RDSpace     space;
  PetscReal  *earlier; /* the arguments of the first state, laid out as RDStoredEntry() lays out entries */
  PetscReal **rows, *later;
  PetscBool   is_later;
  PetscMPIInt found;
} Search;

static PetscErrorCode Compare(void *ctx, const RDStrip *strip, const PetscInt at[3], RDFieldRows fields)
{
  Search        *search  = ctx;
  RDModel        model   = search->space->model;
  const PetscInt count   = RDModelCountLookups(model);
  PetscReal     *earlier = search->earlier + (size_t)count * RDPointNumber(&search->space->mesh, at);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) search->rows[k] = (search->is_later ? search->later : earlier) + k * strip->n;
  PetscCall(RDModelLookupArguments(model, strip, fields.values, search->rows));
  for (PetscInt e = 0; e < count * strip->n && search->is_later && !search->found; e++)
    search->found = RDModelLookupHidesPeak(model, e / strip->n, earlier[e], search->later[e]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridFindTablePeak(RDGrid grid, const PetscReal t[2], const Vec U[2], PetscBool *found)
{
  RDSpace        space  = grid->space;
  const PetscInt count  = RDModelCountLookups(space->model);
  Search         search = {.space = space};

  PetscFunctionBegin;
  PetscCall(PetscMalloc3((size_t)count * space->mesh.size, &search.earlier, count, &search.rows, count * RD_STRIP_MAX, &search.later));
  for (int k = 0; k < 2; k++) {
    RDView view = {.t = t[k]};

    search.is_later = (PetscBool)k;
    PetscCall(RDSpaceMeasureVec(space, t[k], U[k], RD_FOR_ALL));
    PetscCall(VecGetArrayRead(U[k], &view.u[0]));
    PetscCall(RDSpaceStreamFields(space, view, NULL, Compare, &search));
    PetscCall(VecRestoreArrayRead(U[k], &view.u[0]));
  }
  PetscCall(PetscFree3(search.earlier, search.rows, search.later));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &search.found, 1, MPI_INT, MPI_MAX, space->mesh.comm));
  *found = (PetscBool)search.found;
  PetscFunctionReturn(PETSC_SUCCESS);
}
