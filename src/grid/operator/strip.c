/* Hands strips of a state, whose species lie side by side, to the model, which takes a row for each. */
#include "space.h"
#include "vectorize.h"

typedef enum {
  TO_ROWS,
  FROM_ROWS,
  LESS_ROWS
} Direction;

ALWAYS_INLINE void Transpose(PetscInt species, PetscInt n, Direction direction, const PetscReal in[], PetscReal out[], PetscReal *const planar[])
{
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) {
#pragma GCC unroll 4
    for (PetscInt s = 0; s < species; s++) {
      if (direction == TO_ROWS) planar[s][i] = in[i * species + s];
      else if (direction == FROM_ROWS) out[i * species + s] = planar[s][i];
      else out[i * species + s] -= planar[s][i];
    }
  }
}

/* A constant number of species lets the compiler use shuffles */
ALWAYS_INLINE void TransposeAny(PetscInt species, PetscInt n, Direction direction, const PetscReal in[], PetscReal out[], PetscReal *const planar[])
{
  PetscReal *rows[4] = {planar[0], planar[PetscMin(1, species - 1)], planar[PetscMin(2, species - 1)], planar[PetscMin(3, species - 1)]};

  if (species == 1) Transpose(1, n, direction, in, out, rows);
  else if (species == 2) Transpose(2, n, direction, in, out, rows);
  else if (species == 3) Transpose(3, n, direction, in, out, rows);
  else if (species == 4) Transpose(4, n, direction, in, out, rows);
  else Transpose(species, n, direction, in, out, planar);
}

VECTORIZED void RDInterleave(PetscInt species, PetscInt n, PetscReal *const planar[], PetscReal interleaved[])
{
  TransposeAny(species, n, FROM_ROWS, NULL, interleaved, planar);
}

VECTORIZED void RDSubtractRows(PetscInt species, PetscInt n, PetscReal *const planar[], PetscReal interleaved[])
{
  TransposeAny(species, n, LESS_ROWS, NULL, interleaved, planar);
}

VECTORIZED void RDDeinterleave(PetscInt species, PetscInt n, const PetscReal interleaved[], PetscReal *const planar[])
{
  TransposeAny(species, n, TO_ROWS, interleaved, NULL, planar);
}

/* Copies the walk's strip of u with the Dirichlet data in place, and unless `planar` is NULL, sorts it into rows */
void RDSpaceLoadStrip(RDSpace space, const RDWalk *walk, RDData data, const PetscReal u[], PetscReal copy[], PetscReal *const planar[])
{
  memcpy(copy, u + walk->offset * space->mesh.species, sizeof(PetscReal) * walk->strip.n * space->mesh.species);
  for (PetscInt side = 0; side < 2 * space->mesh.dim && space->pins; side++)
    if (space->wall[side].pins && RDWallContact(space, side, walk->at, walk->strip.n).end)
      RDSpacePin(space, side, data, walk->at, walk->strip.n, copy);
  if (planar) RDDeinterleave(space->mesh.species, walk->strip.n, copy, planar);
}

/* df/du on the walk's strip, with zeros in the rows and columns of Dirichlet points. The walls must be up to date. */
PetscErrorCode RDSpaceStripJacobian(RDSpace space, const RDWalk *walk, const PetscReal u[], PetscReal *const entries[])
{
  RDModel model = space->model;

  PetscFunctionBegin;
  RDSpaceLoadStrip(space, walk, RD_DATA_VALUE, u, RDWorkRow(space, 0), space->planar);
  PetscCall(RDModelReactionJacobian(model, &walk->strip, (const PetscReal *const *)space->planar, entries));
  for (PetscInt side = 0; side < 2 * space->mesh.dim; side++) {
    const RDContact contact = RDWallContact(space, side, walk->at, walk->strip.n);

    for (PetscInt k = 0; k < model->num_entries && contact.end; k++) {
      if (!RDPins(&space->linear, model->entry_row[k], side) && !RDPins(&space->linear, model->entry_column[k], side)) continue;
      for (PetscInt i = contact.first; i < contact.end; i++) entries[k][i] = 0;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* df/du on the whole box, laid out as RDStoredEntry() says */
PetscErrorCode RDSpaceStoreJacobian(RDSpace space, PetscReal t, Vec U, PetscReal entries[])
{
  const PetscInt   num_entries = space->model->num_entries;
  PetscReal      **rows;
  const PetscReal *u;
  RDWalk           walk;

  PetscFunctionBegin;
  if (!num_entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLogEventBegin(RD_Jacobian, 0, 0, 0, 0));
  PetscCall(RDSpaceUpdateWalls(space, t));
  PetscCall(PetscMalloc1(num_entries, &rows));
  PetscCall(VecGetArrayRead(U, &u));
  for (RDWalkStartRows(space, t, &walk); RDWalkNext(&walk);) {
    for (PetscInt k = 0; k < num_entries; k++) rows[k] = entries + RDStoredEntry(space, &walk, k);
    PetscCall(RDSpaceStripJacobian(space, &walk, u, rows));
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(PetscFree(rows));
  PetscCall(PetscLogEventEnd(RD_Jacobian, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands u and df/du to `take`, strip by strip. `stored` are the entries of RDSpaceStoreJacobian(), or NULL; with no reaction `take` gets none. */
PetscErrorCode RDSpaceStreamBlocks(RDSpace space, PetscReal t, Vec U, PetscBool with_reaction, const PetscReal stored[], RDBlockFn *take, void *ctx)
{
  const PetscInt    num_entries = with_reaction ? space->model->num_entries : 0;
  PetscReal *const *evaluated   = space->planar + 4 * space->mesh.species;
  const PetscReal  *u, **entries;
  RDWalk            walk;

  PetscFunctionBegin;
  PetscCall(RDSpaceUpdateWalls(space, t));
  PetscCall(PetscMalloc1(num_entries, &entries));
  PetscCall(VecGetArrayRead(U, &u));
  for (RDWalkStartRows(space, t, &walk); RDWalkNext(&walk);) {
    if (num_entries && !stored) PetscCall(RDSpaceStripJacobian(space, &walk, u, evaluated));
    else RDSpaceLoadStrip(space, &walk, RD_DATA_VALUE, u, RDWorkRow(space, 0), space->planar);
    for (PetscInt k = 0; k < num_entries; k++) entries[k] = stored ? stored + RDStoredEntry(space, &walk, k) : evaluated[k];
    take(ctx, walk.at, walk.strip.n, (const PetscReal *const *)space->planar, num_entries ? entries : NULL);
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCall(PetscFree(entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}
