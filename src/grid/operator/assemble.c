/*
  The Jacobian shift M - L - df/du as a matrix, at the order of the grid, for the preconditioners that need one.

  The matrix is a list of coordinates, of which PETSc sums those that coincide. First come the blocks of all points: the diagonal of shift M,
  and the entries of df/du. Then come the rows of -L, which never change. A general model has a list of its own.
*/
#include "general/general.h"

/*
  On the coarse grids of PCMG a Dirichlet row is restricted a residual from the inside, which must not move it.
  Its diagonal there is this many times that of its neighbors.
*/
#define COARSE_PIN 1e6

/* The diffusion of a point along one axis, as weights of the points in a span */
typedef struct {
  RDSpan    span;
  PetscReal weights[2 * RD_MAX_SPAN];
} Row;

/* The entries so far. Any of the arrays may be NULL. */
typedef struct {
  PetscInt64      count;
  PetscInt       *rows, *columns;
  PetscReal      *values;
  const PetscInt *first_rows; /* of each rank */
} List;

static void FindRow(const RDLinearization *linear, PetscInt axis, const PetscInt at[3], PetscInt s, Row *row)
{
  const RDDifferences *differences = &linear->differences;
  const RDLine         line        = RDLineOf(&linear->mesh->layout, axis);
  const PetscInt       index       = linear->mesh->layout.first[axis] + at[axis];
  const PetscReal     *conductance = RDConductances(linear, axis, at) + s;
  PetscReal            of_faces[RD_MAX_SPAN], of_points[RD_MAX_SPAN];
  RDSpan               faces;

  if (!linear->varies) {
    row->span = RDBandWeights(&differences->second, line, index, row->weights);
    for (PetscInt j = 0; j < row->span.count; j++) row->weights[j] *= *conductance;
    return;
  }
  faces = RDBandWeights(&differences->divergence, line, index, of_faces);
  *row  = (Row){.span = RDBandCover(&differences->gradient, line, faces.first, faces.count)};
  for (PetscInt f = 0; f < faces.count; f++) {
    const RDSpan    points = RDBandWeights(&differences->gradient, line, faces.first + f, of_points);
    const PetscReal factor = of_faces[f] * conductance[(faces.first + f - index) * linear->faces[axis].stride[axis]];

    for (PetscInt j = 0; j < points.count; j++) row->weights[points.first + j - row->span.first] += factor * of_points[j];
  }
}

static PetscBool IsPinned(const RDLinearization *linear, const PetscInt at[3], PetscInt s)
{
  const PetscInt *first = linear->mesh->layout.first;

  return RDIsPinned(linear, (const PetscInt[]){first[0] + at[0], first[1] + at[1], first[2] + at[2]}, s);
}

/*
  PCMG restricts by the transpose of its interpolation, whose rows sum to 2 along each coarsened axis, and to 3/2 on a wall.
  The rows of a coarse grid are scaled by the product of those sums down from the finest grid.
*/
static PetscReal RowScale(RDSpace finest, RDSpace space, const PetscInt at[3])
{
  PetscReal scale = 1;

  for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3) && space != finest; axis++) {
    const PetscReal ratio = space->mesh.layout.spacing[axis] / finest->mesh.layout.spacing[axis];

    scale *= RDMeshWeight(&space->mesh, axis, at[axis]) < 1 ? (ratio + 1) / 2 : ratio;
  }
  return scale;
}

static void Add(List *list, PetscInt row, PetscInt column, PetscReal value)
{
  if (list->rows) list->rows[list->count] = row;
  if (list->columns) list->columns[list->count] = column;
  if (list->values) list->values[list->count] = value;
  list->count++;
}

/* The row or column of the first species at a point that lies `step` along an axis from one of the box */
static PetscInt Number(const RDMesh *mesh, const List *list, const PetscInt at[3], PetscInt axis, PetscInt step)
{
  PetscInt    index[3];
  PetscSFNode node;

  if (!list->first_rows) return 0;
  for (PetscInt a = 0; a < 3; a++) index[a] = mesh->layout.first[a] + at[a] + (a == axis ? step : 0);
  node = RDMeshLocate(mesh, index);
  return list->first_rows[node.rank] + node.index * mesh->species;
}

/* The row of -L for one unknown. A Dirichlet point keeps its place in the pattern, with zeros. */
static void ListDiffusion(RDSpace finest, RDSpace space, const PetscInt at[3], PetscInt s, List *list)
{
  const RDMesh   *mesh     = &space->mesh;
  const PetscInt  own      = Number(mesh, list, at, 0, 0) + s;
  const PetscBool pinned   = IsPinned(&space->linear, at, s);
  const PetscReal scale    = RowScale(finest, space, at);
  PetscReal       diagonal = 0;

  for (PetscInt axis = 0; axis < PetscMin(mesh->dim, 3); axis++) {
    const PetscInt index = mesh->layout.first[axis] + at[axis];
    Row            row;

    FindRow(&space->linear, axis, at, s, &row);
    for (PetscInt j = 0, other = row.span.first; j < row.span.count; j++, other++) {
      const PetscBool counts = (PetscBool)(!pinned && !RDIsPinnedAlong(&space->linear, axis, other, s));

      if (other == index) diagonal -= row.weights[j];
      else Add(list, own, Number(mesh, list, at, axis, other - index) + s, counts ? -scale * row.weights[j] : 0);
    }
  }
  for (PetscInt side = 0; side < 2 * mesh->dim && !pinned; side++) {
    const RDContact contact = RDWallContact(space, side, at, 1);

    if (contact.end) diagonal += space->linear.walls[s][side].a * space->wall[side].gain[contact.shift * mesh->species + s];
  }
  Add(list, own, own, scale * diagonal * (!pinned ? 1 : space == finest ? 0 : COARSE_PIN));
}

/* With zeros in the blocks */
static void ListEntries(RDSpace finest, RDSpace space, List *list)
{
  const RDLinearization *linear = &space->linear;
  const PetscInt        *count  = space->mesh.layout.count;

  for (PetscInt in_blocks = 1; in_blocks >= 0; in_blocks--) {
    for (PetscInt p = 0; p < space->mesh.size; p++) {
      const PetscInt at[3] = {p % count[0], p / count[0] % count[1], p / count[0] / count[1]}, own = Number(&space->mesh, list, at, 0, 0);

      for (PetscInt s = 0; s < space->mesh.species; s++) {
        if (in_blocks) Add(list, own + s, own + s, 0);
        else if (linear->strongest[s] > 0) ListDiffusion(finest, space, at, s, list);
      }
      for (PetscInt k = 0; k < linear->num_entries && in_blocks; k++) Add(list, own + linear->entry_row[k], own + linear->entry_column[k], 0);
    }
  }
}

static PetscErrorCode CountEntries(RDSpace space, PetscInt64 *count)
{
  List list = {0};

  PetscFunctionBegin;
  if (space->general) list.count = (PetscInt64)space->mesh.size * RDGeneralEntriesPerPoint(space);
  else ListEntries(space, space, &list);
  PetscCheck(list.count < PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW, "The assembled Jacobian has too many entries on one rank");
  *count = list.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceCreateMatrix(DM dm, Mat *A)
{
  RDSpace                space;
  MatType                type;
  ISLocalToGlobalMapping numbering;
  PetscLayout            ranges;
  PetscInt64             count = 0;
  List                   list  = {0};

  PetscFunctionBegin;
  PetscCall(RDSpaceGet(dm, &space));
  PetscCall(DMGetMatType(dm, &type));
  PetscCall(DMGetLocalToGlobalMapping(dm, &numbering));
  PetscCall(PetscLayoutCreateFromSizes(space->mesh.comm, space->mesh.size * space->mesh.species, PETSC_DECIDE, space->mesh.species, &ranges));
  PetscCall(PetscLayoutGetRanges(ranges, &list.first_rows));
  PetscCall(MatCreate(space->mesh.comm, A));
  PetscCall(MatSetSizes(*A, ranges->n, ranges->n, ranges->N, ranges->N));
  PetscCall(MatSetBlockSize(*A, space->mesh.species));
  PetscCall(MatSetType(*A, type));
  PetscCall(MatSetFromOptions(*A));

  PetscCall(CountEntries(space, &count));
  PetscCall(PetscMalloc2(count, &list.rows, count, &list.columns));
  if (space->general) RDGeneralListPattern(space, list.first_rows, list.rows, list.columns);
  else ListEntries(space, space, &list);
  PetscCall(MatSetPreallocationCOO(*A, (PetscCount)count, list.rows, list.columns));
  PetscCall(PetscFree2(list.rows, list.columns));
  PetscCall(PetscLayoutDestroy(&ranges));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetLocalToGlobalMapping(*A, numbering, numbering));
  PetscCall(MatSetDM(*A, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  RDSpace   finest, space;
  PetscReal shift;
} Assembly;

static void SetBlocks(void *ctx, const PetscInt first[3], PetscInt n, PETSC_UNUSED const PetscReal *const u[], const PetscReal *const entries[])
{
  const Assembly        *assembly = ctx;
  RDSpace                space    = assembly->space;
  const RDLinearization *linear   = &space->linear;
  PetscReal             *next     = space->entries + (size_t)RDPointNumber(&space->mesh, first) * (space->mesh.species + linear->num_entries);

  for (PetscInt i = 0; i < n; i++) {
    const PetscInt  at[3] = {first[0] + i, first[1], first[2]};
    const PetscReal scale = RowScale(assembly->finest, space, at);

    for (PetscInt s = 0; s < space->mesh.species; s++)
      *next++ = scale * assembly->shift * (!IsPinned(linear, at, s) ? linear->mass[s] : space == assembly->finest ? 1 : COARSE_PIN);
    for (PetscInt k = 0; k < linear->num_entries; k++) *next++ = entries ? -scale * entries[k][i] : 0;
  }
}

/* `finest` is the space of the solution. The DM is its own, or one that PCMG has coarsened from it. */
PetscErrorCode RDSpaceAssemble(RDSpace finest, DM dm, PetscReal t, Vec U, PetscReal shift, PetscBool with_reaction, Mat A)
{
  Assembly assembly = {.finest = finest, .shift = shift};
  RDSpace  space;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(RD_Jacobian, 0, 0, 0, 0));
  PetscCall(RDSpaceGet(dm, &space));
  assembly.space = space;
  if (!space->entries) {
    PetscInt64 count = 0;

    PetscCall(CountEntries(space, &count));
    PetscCall(PetscMalloc1(count, &space->entries));
    if (!space->general) ListEntries(finest, space, &(List){.values = space->entries});
  }
  t = PetscClipInterval(t, finest->earliest, finest->latest);
  if (space->general) PetscCall(RDGeneralListValues(space, t, U, shift, with_reaction, space->entries));
  else PetscCall(RDSpaceStreamBlocks(space, t, U, with_reaction, NULL, SetBlocks, &assembly));
  PetscCall(MatSetValuesCOO(A, space->entries, INSERT_VALUES));
  PetscCall(PetscLogEventEnd(RD_Jacobian, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
