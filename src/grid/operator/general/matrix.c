/* The low-order linearization of a general model as a list of a matrix's entries. Each equation is divided by its weight again. */
#include "patch.h"

/* The points that the links of one point read along an axis. The weights are those of the numerical fluxes on its two faces, over its own width. */
typedef struct {
  PetscInt  first, count; /* from that point */
  PetscReal lower[RD_MAX_SPAN], upper[RD_MAX_SPAN], inverse_width;
} Stencil;

/* The rows of the lower wall, the inner formula, and the rows of the upper wall */
#define KINDS (2 * RD_WALL_POINTS + 1)

typedef struct {
  RDSpace                space;
  const RDLinearization *linear;
  PetscInt               width; /* of the widest stencil */
  Stencil                stencils[3][KINDS];
  PetscReal              shift, *values;
} Listing;

static PetscInt KindOf(const RDLinearization *linear, PetscInt axis, PetscInt index)
{
  const RDSpan span = RDBandSpan(&linear->differences.second, RDLineOf(&linear->mesh->layout, axis), index);

  return span.row < 0 ? RD_WALL_POINTS : span.from_upper ? KINDS - 1 - span.row : span.row;
}

static void FindStencil(const RDLinearization *linear, PetscInt axis, PetscInt index, Stencil *stencil)
{
  const RDLine line = RDLineOf(&linear->mesh->layout, axis);
  const RDSpan all  = RDBandCover(&linear->differences.flux, line, index, 2);

  *stencil = (Stencil){all.first - index, all.count, .inverse_width = 1 / RDQuadratureWeight(&linear->mesh->layout, axis, index)};
  for (PetscInt upper = 0; upper < 2; upper++) {
    PetscReal    weights[RD_MAX_SPAN];
    const RDSpan span = RDBandWeights(&linear->differences.flux, line, index + upper, weights);

    for (PetscInt j = 0; j < span.count; j++)
      (upper ? stencil->upper : stencil->lower)[span.first - all.first + j] = weights[j] * stencil->inverse_width;
  }
}

static void SetUpListing(RDSpace space, Listing *listing)
{
  const RDLayout *layout = &space->mesh.layout;

  *listing = (Listing){.space = space, .linear = &space->general->linear};
  for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3); axis++) {
    for (PetscInt k = 0; k < KINDS; k++) {
      const PetscInt index   = PetscClipInterval(k <= RD_WALL_POINTS ? k : layout->points[axis] - KINDS + k, 0, layout->points[axis] - 1);
      Stencil       *stencil = &listing->stencils[axis][KindOf(listing->linear, axis, index)];

      FindStencil(listing->linear, axis, index, stencil);
      listing->width = PetscMax(listing->width, stencil->count);
    }
  }
}

static PetscInt PerPoint(const Listing *listing)
{
  const RDLinearization *linear = listing->linear;
  PetscInt               count  = linear->mesh->species + linear->num_entries;

  for (PetscInt k = 0; k < linear->num_links; k++) count += linear->mesh->dim * (linear->links[k].is_diffusive ? listing->width : 3);
  return count;
}

PetscInt RDGeneralEntriesPerPoint(RDSpace space)
{
  Listing listing;

  SetUpListing(space, &listing);
  return PerPoint(&listing);
}

/* The row of an unknown, or -1 beyond a wall and at a Dirichlet point */
static PetscInt Unknown(const RDLinearization *linear, const PetscInt first_rows[], const PetscInt point[3], PetscInt axis, PetscInt step, PetscInt s)
{
  const RDLayout *layout   = &linear->mesh->layout;
  PetscInt        index[3] = {point[0], point[1], point[2]};
  PetscSFNode     node;

  index[axis] += step;
  if (!layout->periodic[axis] && (index[axis] < 0 || index[axis] >= layout->points[axis])) return -1;
  if (RDIsPinned(linear, index, s)) return -1;
  node = RDMeshLocate(linear->mesh, index);
  return first_rows[node.rank] + node.index * linear->mesh->species + s;
}

static void List(PetscInt row, PetscInt column, PetscInt **rows, PetscInt **columns)
{
  *(*rows)++    = column < 0 ? -1 : row;
  *(*columns)++ = row < 0 ? -1 : column;
}

void RDGeneralListPattern(RDSpace space, const PetscInt first_rows[], PetscInt rows[], PetscInt columns[])
{
  const RDLayout        *box    = &space->mesh.layout;
  const RDLinearization *linear = &space->general->linear;
  Listing                listing;

  SetUpListing(space, &listing);
  for (PetscInt p = 0; p < space->mesh.size; p++) {
    const PetscInt at[3] = {box->first[0] + p % box->count[0], box->first[1] + p / box->count[0] % box->count[1],
                            box->first[2] + p / box->count[0] / box->count[1]};
    const PetscInt own   = first_rows[RDMeshLocate(&space->mesh, at).rank] + p * space->mesh.species;

    for (PetscInt s = 0; s < space->mesh.species; s++) List(own + s, own + s, &rows, &columns);
    for (PetscInt k = 0; k < linear->num_entries; k++)
      List(Unknown(linear, first_rows, at, 0, 0, linear->entry_row[k]), Unknown(linear, first_rows, at, 0, 0, linear->entry_column[k]), &rows,
           &columns);
    for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3); axis++) {
      const Stencil *stencil = &listing.stencils[axis][KindOf(linear, axis, at[axis])];

      for (const RDLink *link = linear->links; link < linear->links + linear->num_links; link++) {
        const PetscInt row = Unknown(linear, first_rows, at, 0, 0, link->row), first = link->is_diffusive ? stencil->first : -1;

        for (PetscInt j = 0; j < (link->is_diffusive ? listing.width : 3); j++)
          List(row, link->is_diffusive && j >= stencil->count ? -1 : Unknown(linear, first_rows, at, axis, first + j, link->column), &rows, &columns);
      }
    }
  }
}

/* The entries of the links of point i of a strip, whose index is `at`. Returns their end. */
static PetscReal *ListLinks(const Listing *listing, const PetscInt at[3], const PetscReal *const rows[], PetscInt i, PetscReal *next)
{
  const RDLinearization *linear = listing->linear;

  for (PetscInt axis = 0; axis < PetscMin(linear->mesh->dim, 3); axis++) {
    const Stencil *stencil = &listing->stencils[axis][KindOf(linear, axis, at[axis])];

    for (const RDLink *link = linear->links; link < linear->links + linear->num_links; link++) {
      const PetscReal *const *lower = rows + RDFaceRows(linear, 2 * axis) + link->component, *const *upper = lower + linear->components;
      const PetscReal         inverse = 1 / rows[RDWeightRows(linear) + link->row][i], factor = inverse * stencil->inverse_width;

      if (link->is_diffusive)
        for (PetscInt j = 0; j < listing->width; j++) *next++ = inverse * (lower[0][i] * stencil->lower[j] - upper[0][i] * stencil->upper[j]);
      else {
        *next++ = -factor * lower[0][i];
        *next++ = factor * (lower[1][i] + upper[0][i]);
        *next++ = -factor * upper[1][i];
      }
    }
  }
  return next;
}

static void ListStrip(void *ctx, const PetscInt first[3], PetscInt n, PETSC_UNUSED const PetscReal *const u[], const PetscReal *const rows[])
{
  const Listing         *listing = ctx;
  const RDLinearization *linear  = listing->linear;
  const RDMesh          *mesh    = linear->mesh;
  PetscReal             *next    = listing->values + (size_t)RDPointNumber(mesh, first) * PerPoint(listing);

  for (PetscInt i = 0; i < n; i++) {
    const PetscInt at[3] = {mesh->layout.first[0] + first[0] + i, mesh->layout.first[1] + first[1], mesh->layout.first[2] + first[2]};

    for (PetscInt s = 0; s < mesh->species; s++) *next++ = linear->mass[s] != 0 || RDIsPinned(linear, at, s) ? listing->shift : 0;
    for (PetscInt k = 0; k < linear->num_entries; k++) *next++ = -rows[k][i] / rows[RDWeightRows(linear) + linear->entry_row[k]][i];
    next = ListLinks(listing, at, rows, i, next);
  }
}

PetscErrorCode RDGeneralListValues(RDSpace space, PetscReal t, Vec U, PetscReal shift, PetscBool with_reaction, PetscReal values[])
{
  Listing listing;

  PetscFunctionBegin;
  SetUpListing(space, &listing);
  listing.shift  = shift;
  listing.values = values;
  PetscCall(RDGeneralStreamBlocks(space, t, U, with_reaction, ListStrip, &listing));
  PetscFunctionReturn(PETSC_SUCCESS);
}
