/* The diffusion above order 2: by second differences where it is uniform, and else as the divergence of stored fluxes. */
#include "scheme.h"

typedef PetscReal Real;

#include "band.h"

/* Turns the sum of differences in `out` into the balance; `factor` multiplies it, unless it is NULL */
VECTORIZED static void FinishBalance(RDSpace space, PetscInt n, PetscReal weight, const PetscReal factor[], const RDRows *rows)
{
  const PetscReal *mass = space->linear.mass, *rate = rows->rate;
  PetscReal       *out = rows->out;

#pragma omp simd
  for (PetscInt e = 0; e < n * space->mesh.species; e++) out[e] = weight * mass[e] * rate[e] - (factor ? factor[e] * out[e] : out[e]);
}

/* The n outputs along x from the index `at` of the box. in[0] has that index too. */
static void ApplyAlongX(const RDMesh *mesh, const RDBand *band, PetscInt at, PetscInt n, const PetscReal in[], PetscReal out[])
{
  const Stretch stretch = {.first = mesh->layout.first[0] + at, .count = n, .stride = mesh->species, .lines = mesh->species, .gap = 1};

  ApplyInner(band, 1, mesh->species, in, n * mesh->species, out);
  CloseAtWalls(band, RDLineOf(&mesh->layout, 0), 1, stretch, in, out);
}

/* Sets, or adds to, the n outputs of a band along y or z, whose inputs are points of a field */
static void ApplyToRows(RDSpace space, const RDBand *band, const RDOperand *operand, PetscInt axis, const PetscInt at[3], PetscInt n, PetscReal scale,
                        PetscBool add, PetscReal out[])
{
  const RDLayout  *box      = &space->mesh.layout;
  const RDSpan     span     = RDBandSpan(band, RDLineOf(box, axis), box->first[axis] + at[axis]);
  PetscInt         first[3] = {at[0], at[1], at[2]};
  const PetscReal *rows[RD_MAX_SPAN];

  first[axis] = span.first - box->first[axis];
  RDFetchAcross(space, operand, first, n, axis, span.count, rows);
  ApplyAcross(band, span, scale, add, rows, n * space->mesh.species, out);
}

static void BalanceCentral(RDSpace space, const RDWalk *walk, PetscReal weight, PetscInt fields, const RDRows rows[])
{
  const RDLayout *box    = &space->mesh.layout;
  const RDBand   *second = &space->linear.differences.second;
  const PetscInt *at = walk->at, n = walk->strip.n, species = space->mesh.species, first = box->first[0] + at[0];
  const RDSpan    read  = RDBandCover(second, RDLineOf(box, 0), first, n);
  const PetscInt  below = first - read.first, above = read.count - below - n;

  for (const RDRows *field = rows; field < rows + fields; field++) {
    RDFetchAlong(space, &field->operand, (const PetscInt[]){at[0] - below, at[1], at[2]}, below, field->u - below * species);
    RDFetchAlong(space, &field->operand, (const PetscInt[]){at[0] + n, at[1], at[2]}, above, field->u + n * species);
    ApplyAlongX(&space->mesh, second, at[0], n, field->u, field->out);
    for (PetscInt axis = 1; axis < PetscMin(space->mesh.dim, 3); axis++)
      ApplyToRows(space, second, &field->operand, axis, at, n, PetscSqr(box->spacing[0] / box->spacing[axis]), PETSC_TRUE, field->out);
    FinishBalance(space, n, weight, space->linear.conductance[0], field);
  }
}

const RDScheme RDCentralScheme = {.balance = BalanceCentral};

/* Rows start on cache lines. The margin is for the inner formula, which is taken next to walls too and then replaced. */
PetscErrorCode RDSpaceSetUpFluxes(RDSpace space)
{
  const PetscInt *count   = space->mesh.layout.count;
  const size_t    species = space->mesh.species, line = RD_CACHE_LINE / sizeof(PetscReal), row = (count[0] * species + line - 1) / line * line;

  PetscFunctionBegin;
  space->fluxes[0] = (RDFluxes){.stride = {species}, .size = row + 2 * RD_WORK_MARGIN * species};
  space->fluxes[1] = (RDFluxes){.stride = {species, row}, .size = row * RD_MAX_SPAN};
  space->fluxes[2] = (RDFluxes){.stride = {species, row, row * count[1]}, .size = row * count[1] * RD_MAX_SPAN};
  for (RDFluxes *fluxes = space->fluxes; fluxes < space->fluxes + space->mesh.dim; fluxes++)
    PetscCall(RDAllocateAligned(2 * fluxes->size * sizeof(PetscReal), &fluxes->memory, (void **)&fluxes->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the lower face of a point on */
ALWAYS_INLINE PetscReal *Fluxes(RDSpace space, const RDOperand *operand, PetscInt axis, const PetscInt at[3])
{
  const RDFluxes *fluxes = &space->fluxes[axis];
  const PetscInt  place  = axis ? (at[axis] - space->linear.faces[axis].first) % RD_MAX_SPAN : at[0] + RD_WORK_MARGIN;
  size_t          offset = operand->number * fluxes->size + place * fluxes->stride[axis];

  for (PetscInt a = 0; a < axis; a++) offset += at[a] * fluxes->stride[a];
  return fluxes->values + offset;
}

VECTORIZED static void Multiply(PetscInt n, const PetscReal factor[], PetscReal values[])
{
#pragma omp simd
  for (PetscInt e = 0; e < n; e++) values[e] *= factor[e];
}

/* On the lower faces of n points along x from `at` */
static void FindStripFluxes(RDSpace space, const RDOperand *operand, PetscInt axis, const PetscInt at[3], PetscInt n)
{
  const RDLayout  *box          = &space->mesh.layout;
  const RDBand    *gradient     = &space->linear.differences.gradient;
  const PetscReal *conductances = RDConductances(&space->linear, axis, at);
  PetscReal       *flux         = Fluxes(space, operand, axis, at);

  if (!operand->number) RDPrefetch(conductances, n * space->mesh.species);
  if (axis) ApplyToRows(space, gradient, operand, axis, at, n, 1, PETSC_FALSE, flux);
  else {
    const RDSpan   read  = RDBandCover(gradient, RDLineOf(box, 0), box->first[0] + at[0], n);
    const PetscInt first = read.first - box->first[0];
    PetscReal     *u     = RDWorkRow(space, operand->number);

    RDFetchAlong(space, operand, (const PetscInt[]){first, at[1], at[2]}, read.count, u + (first - at[0]) * space->mesh.species);
    ApplyAlongX(&space->mesh, gradient, at[0], n, u, flux);
  }
  Multiply(n * space->mesh.species, conductances, flux);
}

/* The end of the faces across an axis that the box's first so many points read */
static PetscInt FacesRead(RDSpace space, PetscInt axis, PetscInt points)
{
  const RDLayout *box = &space->mesh.layout;
  RDSpan          read;

  if (!points) return space->linear.faces[axis].first;
  read = RDBandCover(&space->linear.differences.divergence, RDLineOf(box, axis), box->first[axis], points);
  return read.first + read.count - box->first[axis];
}

/* On the faces that the row at `at` is the first to read */
static void FindFluxes(RDSpace space, const RDOperand *operand, const PetscInt at[3])
{
  const RDFaces *along = &space->linear.faces[0];
  const PetscInt count = space->mesh.layout.count[0];

  for (PetscInt face[3] = {along->first, at[1], at[2]}, end = along->first + along->count; face[0] < end; face[0] += RD_STRIP_MAX)
    FindStripFluxes(space, operand, 0, face, PetscMin(RD_STRIP_MAX, end - face[0]));
  for (PetscInt axis = 1; axis < PetscMin(space->mesh.dim, 3); axis++) {
    const PetscInt end     = FacesRead(space, axis, at[axis] + 1);
    PetscInt       face[3] = {0, at[1], at[2]};

    for (face[axis] = FacesRead(space, axis, at[axis]); face[axis] < end; face[axis]++)
      for (face[0] = 0; face[0] < count; face[0] += RD_STRIP_MAX)
        FindStripFluxes(space, operand, axis, face, PetscMin(RD_STRIP_MAX, count - face[0]));
  }
}

static void BalanceFluxes(RDSpace space, const RDWalk *walk, PetscReal weight, PetscInt fields, const RDRows rows[])
{
  const RDLayout *box        = &space->mesh.layout;
  const RDBand   *divergence = &space->linear.differences.divergence;
  const PetscInt  n          = walk->strip.n;

  for (const RDRows *field = rows; field < rows + fields; field++) {
    ApplyAlongX(&space->mesh, divergence, walk->at[0], n, Fluxes(space, &field->operand, 0, walk->at), field->out);
    for (PetscInt axis = 1; axis < PetscMin(space->mesh.dim, 3); axis++) {
      const RDSpan     span                = RDBandSpan(divergence, RDLineOf(box, axis), box->first[axis] + walk->at[axis]);
      PetscInt         face[3]             = {walk->at[0], walk->at[1], walk->at[2]};
      const PetscReal *fluxes[RD_MAX_SPAN] = {NULL};

      face[axis] = span.first - box->first[axis];
      for (PetscInt j = 0; j < span.count; j++, face[axis]++) fluxes[j] = Fluxes(space, &field->operand, axis, face);
      ApplyAcross(divergence, span, 1, PETSC_TRUE, fluxes, n * space->mesh.species, field->out);
    }
    FinishBalance(space, n, weight, NULL, field);
  }
}

const RDScheme RDFluxScheme = {.prepare = FindFluxes, .balance = BalanceFluxes};
