/* The residual M u' - L u - f, its time derivative and its linearization, each in one pass over the state. */
#include "space.h"
#include "vectorize.h"

typedef enum {
  SOURCE_NONE,
  SOURCE_REACTION,  /* f, and f' for the second field */
  SOURCE_LINEARIZED /* (df/du) u, from stored entries */
} Source;

/* out = weight M rate - L u - source, for one field or for a field and its time derivative */
typedef struct {
  PetscInt         fields;
  Source           source;
  PetscReal        t, weight;
  RDData           data[2];
  const PetscReal *u[2], *rate[2], *entries;
  PetscReal       *out[2];
  RDStripFn       *take; /* in place of `out`, if there is one */
  void            *ctx;
} Pass;

/* The rows that one field's balance on a strip reads */
typedef struct {
  const PetscReal *u, *rate, *neighbor[RD_ALL_SIDES];
  PetscReal       *out;
} Rows;

typedef struct {
  Rows             field[2];
  const PetscReal *mass, *conductance[RD_ALL_SIDES];
  PetscReal        weight;
} Stencil;

ALWAYS_INLINE void BalanceIn(PetscInt dim, PetscBool varies, PetscInt fields, const Stencil *stencil, PetscInt n)
{
  const Stencil s = *stencil;

#pragma omp simd
  for (PetscInt e = 0; e < n; e++) {
#pragma GCC unroll 2
    for (PetscInt f = 0; f < fields; f++) {
      PetscReal inflow = 0;

#pragma GCC unroll 3
      for (PetscInt side = 0; side < 2 * dim; side += 2) {
        const PetscReal below = s.field[f].neighbor[side][e] - s.field[f].u[e], above = s.field[f].neighbor[side + 1][e] - s.field[f].u[e];

        inflow += varies ? s.conductance[side][e] * below + s.conductance[side + 1][e] * above : s.conductance[side][e] * (below + above);
      }
      s.field[f].out[e] = s.weight * s.mass[e] * s.field[f].rate[e] - inflow;
    }
  }
}

ALWAYS_INLINE void BalanceFields(RDSpace space, PetscInt fields, const Stencil *stencil, PetscInt n)
{
  if (RDDiffusionVaries(space)) {
    if (space->dim == 1) BalanceIn(1, PETSC_TRUE, fields, stencil, n);
    else if (space->dim == 2) BalanceIn(2, PETSC_TRUE, fields, stencil, n);
    else if (space->dim == 3) BalanceIn(3, PETSC_TRUE, fields, stencil, n);
  } else if (space->dim == 0) BalanceIn(0, PETSC_FALSE, fields, stencil, n);
  else if (space->dim == 1) BalanceIn(1, PETSC_FALSE, fields, stencil, n);
  else if (space->dim == 2) BalanceIn(2, PETSC_FALSE, fields, stencil, n);
  else if (space->dim == 3) BalanceIn(3, PETSC_FALSE, fields, stencil, n);
}

/* Without the source */
VECTORIZED static void Balance(RDSpace space, PetscInt fields, const Stencil *stencil, PetscInt n)
{
  if (fields == 1) BalanceFields(space, 1, stencil, n);
  else BalanceFields(space, 2, stencil, n);
}

/*
  n points of a field along x, from `from` moved by `step` along an axis, which may lead just outside the box.
  Dirichlet data are in place for the walls across that axis; on the other walls only Dirichlet points read them.
*/
ALWAYS_INLINE const PetscReal *Fetch(RDSpace space, const Pass *pass, PetscInt field, const PetscInt from[3], PetscInt axis, PetscInt step,
                                     PetscInt n, PetscReal scratch[])
{
  const PetscInt   count = space->layout.count[axis], species = space->species, low = 2 * axis, high = low + 1;
  PetscInt         at[3] = {from[0], from[1], from[2]};
  const PetscReal *row;

  at[axis] += step;
  if (at[axis] < 0 && space->wall[low].size) at[axis] = 1;
  else if (at[axis] >= count && space->wall[high].size) at[axis] = count - 2;
  if (at[axis] < 0 || at[axis] >= count) {
    const RDHalo *halo = &space->halo[at[axis] < 0 ? low : high];

    if (halo->size) return halo->received + field * halo->size + RDFacePoint(space, axis, at) * species;
    at[axis] += at[axis] < 0 ? count : -count;
  }
  row = pass->u[field] + RDPointNumber(space, at) * species;
  if (!(at[axis] == 0 && space->wall[low].pins) && !(at[axis] == count - 1 && space->wall[high].pins)) return row;
  memcpy(scratch, row, sizeof(PetscReal) * n * species);
  RDSpacePin(space, at[axis] == 0 && space->wall[low].pins ? low : high, pass->data[field], at, n, scratch);
  return scratch;
}

static void Copy(RDSpace space, const Pass *pass, PetscInt field, const PetscInt from[3], PetscInt axis, PetscInt step, PetscInt n, PetscReal to[])
{
  const PetscReal *row = Fetch(space, pass, field, from, axis, step, n, to);

  for (PetscInt e = 0; e < n * space->species; e++) to[e] = row[e];
}

static void PackFace(RDSpace space, const Pass *pass, PetscInt side)
{
  const PetscInt axis = side / 2, *count = space->layout.count, n = axis ? count[0] : 1;
  const RDHalo  *halo = &space->halo[side];

  for (PetscInt field = 0; field < pass->fields; field++) {
    for (PetscInt k = 0; k < (axis == 2 ? 1 : count[2]); k++) {
      for (PetscInt j = 0; j < (axis == 1 ? 1 : count[1]); j++) {
        const PetscInt at[3] = {0, j, k};

        Copy(space, pass, field, at, axis, side % 2 ? count[axis] - 1 : 0, n,
             halo->sent + field * halo->size + RDFacePoint(space, axis, at) * space->species);
      }
    }
  }
}

static PetscErrorCode StartExchange(RDSpace space, const Pass *pass, MPI_Request requests[], PetscMPIInt *count)
{
  PetscFunctionBegin;
  *count = 0;
  for (PetscInt side = 0; side < 2 * space->dim; side++) {
    const RDHalo     *halo = &space->halo[side];
    const PetscMPIInt size = (PetscMPIInt)(pass->fields * halo->size);

    if (!size) continue;
    PetscCallMPI(MPI_Irecv(halo->received, size, MPIU_REAL, halo->rank, space->tag[1 - side % 2], space->comm, &requests[(*count)++]));
    PackFace(space, pass, side);
    PetscCallMPI(MPI_Isend(halo->sent, size, MPIU_REAL, halo->rank, space->tag[side % 2], space->comm, &requests[(*count)++]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool NeedsHalo(RDSpace space, const RDWalk *walk)
{
  for (PetscInt axis = 0; axis < space->dim; axis++) {
    if (walk->at[axis] == 0 && space->halo[2 * axis].size) return PETSC_TRUE;
    if (walk->at[axis] + (axis ? 1 : walk->strip.n) == space->layout.count[axis] && space->halo[2 * axis + 1].size) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

VECTORIZED static void MultiplyEntries(RDSpace space, const RDWalk *walk, const PetscReal entries[], PetscReal *const x[], PetscReal *const y[])
{
  const PetscInt n = walk->strip.n;

  for (PetscInt s = 0; s < space->species; s++) memset(y[s], 0, sizeof(PetscReal) * n);
  for (PetscInt k = 0; k < space->model->num_entries; k++) {
    const PetscReal *entry = entries + RDStoredEntry(space, walk, k), *column = x[space->model->entry_column[k]];
    PetscReal       *row = y[space->model->entry_row[k]];

#pragma omp simd
    for (PetscInt i = 0; i < n; i++) row[i] += entry[i] * column[i];
  }
}

/* From the first two groups of planar rows to the next two */
static PetscErrorCode EvaluateSource(RDSpace space, const Pass *pass, const RDWalk *walk)
{
  const PetscReal *const *u = (const PetscReal *const *)space->planar;
  PetscReal *const       *f = space->planar + 2 * space->species;

  PetscFunctionBegin;
  if (pass->source == SOURCE_LINEARIZED) MultiplyEntries(space, walk, pass->entries, space->planar, f);
  else if (pass->fields == 1) PetscCall(RDModelReaction(space->model, &walk->strip, u, f));
  else PetscCall(RDModelReactionDerivative(space->model, &walk->strip, u, u + space->species, f, f + space->species));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the flux through Neumann and Robin walls; then makes the equation u' = 0 at Dirichlet points, which prevail on an edge */
static void ApplyWalls(RDSpace space, const RDWalk *walk, RDData data, PetscReal weight, const Rows *rows)
{
  const PetscInt species = space->species;

  for (PetscInt pinning = 0; pinning < 2; pinning++) {
    for (PetscInt side = 0; side < 2 * space->dim; side++) {
      const RDWall *wall = &space->wall[side];
      RDContact     contact;

      if (!(pinning ? wall->pins : wall->passes)) continue;
      contact = RDWallContact(space, side, walk->at, walk->strip.n);
      for (PetscInt s = 0; s < species && contact.end; s++) {
        const RDBoundary *boundary = &space->model->species[s].boundary[side];
        const PetscReal   a        = boundary->type == RD_ROBIN ? boundary->a : 0;

        if (pinning != (boundary->type == RD_DIRICHLET)) continue;
        for (PetscInt i = contact.first; i < contact.end; i++) {
          const PetscInt e = i * species + s, w = e + contact.shift * species;

          if (pinning) rows->out[e] = weight * rows->rate[e];
          else rows->out[e] -= wall->gain[w] * (wall->data[data][w] - a * rows->u[e]);
        }
      }
    }
  }
}

/* Copies the field's strip into its work row, with a point more at each end, and finds the rows around it */
static void FindRows(RDSpace space, const Pass *pass, const RDWalk *walk, PetscInt field, Rows *rows)
{
  const PetscInt species = space->species, n = walk->strip.n, first = walk->offset * species, *at = walk->at;
  PetscReal     *u = RDWorkRow(space, field);

  RDSpaceLoadStrip(space, walk, pass->data[field], pass->u[field], u, NULL);
  rows->u    = u;
  rows->rate = pass->rate[field] + first;
  rows->out  = pass->take ? RDWorkRow(space, RD_WORK_RESULTS + field) : pass->out[field] + first;
  for (PetscInt side = 0; side < 2 * space->dim; side++) {
    const PetscInt axis = side / 2, upper = side % 2;

    if (axis) rows->neighbor[side] = Fetch(space, pass, field, at, axis, 2 * upper - 1, n, RDWorkRow(space, 4 * field + side));
    else {
      Copy(space, pass, field, at, 0, upper ? n : -1, 1, u + (upper ? n : -1) * species);
      rows->neighbor[side] = u + (2 * upper - 1) * species;
    }
  }
}

/* What follows the `count` values, and so most likely serves the next strip */
static void PrefetchNext(const PetscReal values[], PetscInt count)
{
  for (PetscInt e = count; e < 2 * count; e += RD_CACHE_LINE / sizeof(PetscReal)) __builtin_prefetch(values + e, 0, 2);
}

/* The reaction needs no memory but the cache, so the next strip's rows are asked for between its parts, and travel meanwhile */
static PetscErrorCode SubtractSource(RDSpace space, const Pass *pass, const RDWalk *walk, const Rows rows[])
{
  const PetscInt species = space->species, n = walk->strip.n;

  PetscFunctionBegin;
  for (PetscInt field = 0; field < pass->fields; field++) {
    if (space->dim > 1) PrefetchNext(rows[field].neighbor[2 * space->dim - 1], n * species);
    RDDeinterleave(species, n, rows[field].u, space->planar + field * species);
  }
  PrefetchNext(rows[pass->fields - 1].rate, n * species);
  PetscCall(EvaluateSource(space, pass, walk));
  for (PetscInt field = 0; field < pass->fields; field++) {
    if (!pass->take) PrefetchNext(rows[field].out, n * species);
    RDSubtractRows(species, n, space->planar + (2 + field) * species, rows[field].out);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BalanceStrip(RDSpace space, const Pass *pass, const RDWalk *walk)
{
  const PetscInt face = walk->at[0] * space->stride[0] + walk->at[1] * space->stride[1] + walk->at[2] * space->stride[2];
  Stencil        stencil;

  PetscFunctionBegin;
  stencil.mass   = space->mass;
  stencil.weight = pass->weight;
  for (PetscInt side = 0; side < 2 * space->dim; side++)
    stencil.conductance[side] = space->conductance[side / 2] + face + side % 2 * space->stride[side / 2];
  for (PetscInt field = 0; field < pass->fields; field++) FindRows(space, pass, walk, field, &stencil.field[field]);
  Balance(space, pass->fields, &stencil, walk->strip.n * space->species);
  if (pass->source != SOURCE_NONE) PetscCall(SubtractSource(space, pass, walk, stencil.field));
  for (PetscInt field = 0; field < pass->fields; field++) ApplyWalls(space, walk, pass->data[field], pass->weight, &stencil.field[field]);
  if (pass->take) pass->take(pass->ctx, walk->at, walk->strip.n, RDWorkRow(space, RD_WORK_RESULTS), RDWorkRow(space, RD_WORK_RESULTS + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BalanceStrips(RDSpace space, const Pass *pass, PetscBool with_halo)
{
  RDWalk walk;

  PetscFunctionBegin;
  for (RDWalkStartRows(space, pass->t, &walk); RDWalkNext(&walk);)
    if (NeedsHalo(space, &walk) == with_halo) PetscCall(BalanceStrip(space, pass, &walk));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `in` holds u and its successive rates, one more than `out`. The faces travel while the inside of the box is worked on. */
static PetscErrorCode Run(RDSpace space, PetscLogEvent event, Pass pass, const Vec in[], const Vec out[])
{
  MPI_Request      requests[2 * RD_ALL_SIDES];
  PetscMPIInt      pending;
  const PetscReal *arrays[3];

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(event, 0, 0, 0, 0));
  if (pass.source != SOURCE_NONE && !(pass.source == SOURCE_REACTION ? !!space->model->reaction : !!pass.entries)) pass.source = SOURCE_NONE;
  if (pass.data[0] != RD_DATA_ZERO) PetscCall(RDSpaceUpdateWalls(space, pass.t));
  for (PetscInt i = 0; i <= pass.fields; i++) PetscCall(VecGetArrayRead(in[i], &arrays[i]));
  for (PetscInt i = 0; i < pass.fields; i++) {
    pass.u[i]    = arrays[i];
    pass.rate[i] = arrays[i + 1];
    if (!pass.take) PetscCall(VecGetArrayWrite(out[i], &pass.out[i]));
  }
  PetscCall(StartExchange(space, &pass, requests, &pending));
  PetscCall(BalanceStrips(space, &pass, PETSC_FALSE));
  if (pending) {
    PetscCallMPI(MPI_Waitall(pending, requests, MPI_STATUSES_IGNORE)); // NOLINT(clang-analyzer-optin.mpi.MPI-Checker)
    PetscCall(BalanceStrips(space, &pass, PETSC_TRUE));
  }
  for (PetscInt i = 0; i <= pass.fields; i++) PetscCall(VecRestoreArrayRead(in[i], &arrays[i]));
  for (PetscInt i = 0; i < pass.fields && !pass.take; i++) PetscCall(VecRestoreArrayWrite(out[i], &pass.out[i]));
  PetscCall(PetscLogFlops((4.0 + 5.0 * space->dim) * pass.fields * space->size * space->species));
  PetscCall(PetscLogEventEnd(event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceResidual(RDSpace space, PetscReal t, Vec U, Vec Udot, PetscBool with_reaction, Vec R)
{
  const Pass pass = {.fields = 1, .source = with_reaction ? SOURCE_REACTION : SOURCE_NONE, .t = t, .weight = Udot ? 1 : 0, .data = {RD_DATA_VALUE}};

  PetscFunctionBegin;
  PetscCall(Run(space, RD_Residual, pass, (Vec[]){U, Udot ? Udot : U}, &R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Pass DerivativePass(PetscReal t, RDStripFn *take, void *ctx)
{
  return (Pass){.fields = 2, .source = SOURCE_REACTION, .t = t, .weight = 1, .data = {RD_DATA_VALUE, RD_DATA_RATE}, .take = take, .ctx = ctx};
}

PetscErrorCode RDSpaceTimeDerivative(RDSpace space, PetscReal t, Vec U, Vec Udot, Vec Uddot, Vec R, Vec Rdot)
{
  PetscFunctionBegin;
  PetscCall(Run(space, RD_Derivative, DerivativePass(t, NULL, NULL), (Vec[]){U, Udot, Uddot}, (Vec[]){R, Rdot}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceStreamDerivative(RDSpace space, PetscReal t, const Vec state[3], RDStripFn *take, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(Run(space, RD_MGResidual, DerivativePass(t, take, ctx), state, (Vec[]){NULL, NULL}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceApply(RDSpace space, PetscReal shift, const PetscReal entries[], Vec X, Vec Y)
{
  const Pass pass = {.fields = 1, .source = SOURCE_LINEARIZED, .weight = shift, .data = {RD_DATA_ZERO}, .entries = entries};

  PetscFunctionBegin;
  PetscCall(Run(space, RD_Apply, pass, (Vec[]){X, X}, &Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f alone, and zero at Dirichlet points */
PetscErrorCode RDSpaceReaction(RDSpace space, PetscReal t, Vec U, Vec F)
{
  const Pass       pass = {.fields = 1, .source = SOURCE_REACTION};
  const PetscReal *u;
  PetscReal       *f;
  RDWalk           walk;

  PetscFunctionBegin;
  PetscCall(RDSpaceUpdateWalls(space, t));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayWrite(F, &f));
  for (RDWalkStartRows(space, t, &walk); RDWalkNext(&walk);) {
    RDSpaceLoadStrip(space, &walk, RD_DATA_VALUE, u, RDWorkRow(space, 0), space->planar);
    PetscCall(EvaluateSource(space, &pass, &walk));
    RDInterleave(space->species, walk.strip.n, space->planar + 2 * space->species, f + walk.offset * space->species);
  }
  RDSpacePinAll(space, RD_DATA_ZERO, f);
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}
