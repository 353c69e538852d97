/* Which species the low-order linearization of a general model couples: within a point, and by links across the faces. */
#include "patch.h"

typedef struct {
  RDGeneral general;
  PetscInt  species;
} Marks;

/* Marked places hold 0, until they are numbered */
static void MarkEntry(Marks marks, PetscInt row, PetscInt column)
{
  marks.general->entry_of[row * marks.species + column] = 0;
}

static void MarkLink(Marks marks, PetscBool is_diffusive, PetscInt row, PetscInt column)
{
  marks.general->link_of[is_diffusive][row * marks.species + column] = 0;
  MarkEntry(marks, row, column);
}

/* A flux's dependence on the gradient along its face is left out, and so are the terms of a tensor that have such a gradient */
static void MarkFluxes(Marks marks, const RDGroup *group)
{
  for (const RDPart *part = group->parts; part < group->parts + group->count; part++) {
    if (part->role != RD_DIFFUSION) MarkLink(marks, PETSC_FALSE, part->species, part->species);
    else if (part->across == part->axis) MarkLink(marks, PETSC_TRUE, part->species, part->other);
  }
  for (const RDPartial *partial = group->partials; partial < group->partials + group->num_partials; partial++) {
    const RDPart  *part = &group->parts[partial->part];
    const PetscInt kind = partial->field / marks.species;

    if (kind == RD_OF_VALUE || kind == RD_OF_GRADIENT + part->axis)
      MarkLink(marks, (PetscBool)(kind != RD_OF_VALUE), part->species, partial->field % marks.species);
  }
}

static void MarkPoints(Marks marks, const RDGroup *group)
{
  for (const RDPartial *partial = group->partials; partial < group->partials + group->num_partials; partial++) {
    const PetscInt row = group->parts[partial->part].species, column = partial->field % marks.species, kind = partial->field / marks.species;

    MarkEntry(marks, row, column);
    if (kind == RD_OF_LAPLACIAN) MarkLink(marks, PETSC_TRUE, row, column);
    if (kind != RD_OF_VALUE && !(kind == RD_OF_LAPLACIAN && partial->is_constant)) MarkLink(marks, PETSC_FALSE, row, column);
  }
}

/* The datum of a species gives its gradient, and so enters every flux that this drives */
static void MarkWall(Marks marks, const RDGroup *group)
{
  for (const RDPartial *partial = group->partials; partial < group->partials + group->num_partials; partial++) {
    const PetscInt s = group->parts[partial->part].species;

    for (PetscInt row = 0; row < marks.species; row++)
      if (row == s || marks.general->link_of[1][row * marks.species + s] == 0) MarkEntry(marks, row, partial->field);
  }
}

static PetscInt CountMarks(PetscInt size, const PetscInt marked[])
{
  PetscInt count = 0;

  for (PetscInt e = 0; e < size; e++) count += marked[e] == 0;
  return count;
}

static void Number(RDSpace space)
{
  RDGeneral        general = space->general;
  RDLinearization *linear  = &general->linear;
  const PetscInt   n       = space->mesh.species;

  for (PetscInt e = 0; e < n * n; e++) {
    if (general->entry_of[e] < 0) continue;
    general->entry_row[linear->num_entries]    = e / n;
    general->entry_column[linear->num_entries] = e % n;
    general->entry_of[e]                       = linear->num_entries++;
    for (PetscInt is_diffusive = 0; is_diffusive < 2; is_diffusive++) {
      if (general->link_of[is_diffusive][e] < 0) continue;
      general->links[linear->num_links] = (RDLink){e / n, e % n, general->entry_of[e], (PetscBool)is_diffusive, linear->components};
      general->link_of[is_diffusive][e] = linear->num_links++;
      linear->components += is_diffusive ? 1 : 2;
    }
  }
}

PetscErrorCode RDGeneralSetUpLinks(RDSpace space)
{
  RDGeneral        general = space->general;
  RDLinearization *linear  = &general->linear;
  RDModel          model   = space->model;
  const PetscInt   n       = space->mesh.species;
  const Marks      marks   = {general, n};
  PetscInt         entries;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(n * n, &general->entry_of, n * n, &general->link_of[0], n * n, &general->link_of[1]));
  for (PetscInt e = 0; e < n * n; e++) general->entry_of[e] = general->link_of[0][e] = general->link_of[1][e] = -1;
  for (PetscInt k = 0; k < model->num_entries; k++) MarkEntry(marks, model->entry_row[k], model->entry_column[k]);
  for (PetscInt g = 0; g < RD_NUM_GROUPS; g++)
    (g == RD_GROUP_POINTS ? MarkPoints : g < RD_GROUP_WALL ? MarkFluxes : MarkWall)(marks, &model->parts->groups[g]);

  entries = CountMarks(n * n, general->entry_of);
  *linear = (RDLinearization){.mesh = &space->mesh, .mass = space->linear.mass, .differences = space->linear.differences, .is_linked = PETSC_TRUE};
  PetscCall(PetscCalloc5(entries, &general->entry_row, entries, &general->entry_column, 2 * entries, &general->links, n, &linear->walls, n,
                         &linear->strongest));
  linear->entry_row    = general->entry_row;
  linear->entry_column = general->entry_column;
  linear->links        = general->links;
  Number(space);
  for (PetscInt s = 0; s < n; s++)
    for (PetscInt side = 0; side < RD_SIDES; side++) linear->walls[s][side].pinned = RDPins(&space->linear, s, side);
  PetscFunctionReturn(PETSC_SUCCESS);
}
