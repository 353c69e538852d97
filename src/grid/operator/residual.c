/* The residual M u' - L u - f, its time derivative and its linearization, each in one pass over the state. */
#include "general/general.h"
#include "grid/measure/measure.h"
#include "scheme.h"

static const RDScheme *SchemeOf(RDSpace space, const RDPass *pass)
{
  return pass->is_monotone ? &RDNearestScheme : space->scheme;
}

static PetscBool NeedsHalo(RDSpace space, const RDWalk *walk)
{
  const RDLayout *box = &space->mesh.layout;

  for (PetscInt axis = 0; axis < space->mesh.dim; axis++) {
    RDSpan read;

    if (space->mesh.ranks[axis] == 1) continue;
    read = RDBandCover(&space->linear.differences.second, RDLineOf(box, axis), box->first[axis] + walk->at[axis], axis ? 1 : walk->strip.n);
    if (read.first < box->first[axis] || read.first + read.count > box->first[axis] + box->count[axis]) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

VECTORIZED static void MultiplyEntries(RDSpace space, const RDWalk *walk, const PetscReal entries[], PetscReal *const x[], PetscReal *const y[])
{
  const PetscInt n = walk->strip.n;

  for (PetscInt s = 0; s < space->mesh.species; s++) memset(y[s], 0, sizeof(PetscReal) * n);
  for (PetscInt k = 0; k < space->model->num_entries; k++) {
    const PetscReal *entry = entries + RDStoredEntry(space, walk, k), *column = x[space->model->entry_column[k]];
    PetscReal       *row = y[space->model->entry_row[k]];

#pragma omp simd
    for (PetscInt i = 0; i < n; i++) row[i] += entry[i] * column[i];
  }
}

/* From the first two groups of planar rows to the next two */
static PetscErrorCode EvaluateReaction(RDSpace space, const RDPass *pass, const RDWalk *walk)
{
  const PetscReal *const *u = (const PetscReal *const *)space->planar;
  PetscReal *const       *f = space->planar + 2 * space->mesh.species;

  PetscFunctionBegin;
  if (pass->reaction == RD_LINEARIZED_REACTION) MultiplyEntries(space, walk, pass->entries, space->planar, f);
  else if (pass->fields == 1) PetscCall(RDModelReaction(space->model, &walk->strip, u, f));
  else PetscCall(RDModelReactionDerivative(space->model, &walk->strip, u, u + space->mesh.species, f, f + space->mesh.species));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reaction needs no memory but the cache, so the next strip's rows are asked for between its parts, and travel meanwhile */
static PetscErrorCode SubtractReaction(RDSpace space, const RDPass *pass, const RDWalk *walk, const RDRows rows[])
{
  const RDLayout *box     = &space->mesh.layout;
  const PetscInt  species = space->mesh.species, n = walk->strip.n, length = n * species;
  /* The only row that the stencil of the next strip reads for the first time */
  const PetscInt fresh = walk->offset + n + box->order / 2 * box->count[0] * (space->mesh.dim == 3 ? box->count[1] : 1);

  PetscFunctionBegin;
  for (PetscInt field = 0; field < pass->fields; field++) {
    if (space->mesh.dim > 1 && fresh < space->mesh.size) RDPrefetch(pass->in[field] + fresh * species, length);
    RDDeinterleave(species, n, rows[field].u, space->planar + field * species);
  }
  RDPrefetch(rows[pass->fields - 1].rate + length, length);
  PetscCall(EvaluateReaction(space, pass, walk));
  for (PetscInt field = 0; field < pass->fields; field++) {
    if (!pass->take) RDPrefetch(rows[field].out + length, length);
    RDSubtractRows(species, n, space->planar + (2 + field) * species, rows[field].out);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At Dirichlet points, which prevail on an edge, the equation is u' = 0 */
static PetscErrorCode BalanceStrip(RDSpace space, const RDPass *pass, const RDWalk *walk)
{
  const PetscInt first = walk->offset * space->mesh.species, n = walk->strip.n, fields = PetscMin(pass->fields, 2);
  RDRows         rows[2] = {0};

  PetscFunctionBegin;
  for (PetscInt f = 0; f < fields; f++) {
    rows[f] = (RDRows){{f, pass->data[f], pass->in[f]},
                       RDWorkRow(space, f),
                       pass->in[f + 1] + first,
                       pass->take ? RDWorkRow(space, RD_WORK_RESULTS + f) : pass->out[f] + first};
    if (SchemeOf(space, pass)->prepare && !walk->at[0]) SchemeOf(space, pass)->prepare(space, &rows[f].operand, walk->at);
    RDSpaceLoadStrip(space, walk, pass->data[f], pass->in[f], rows[f].u, NULL);
  }
  SchemeOf(space, pass)->balance(space, walk, pass->weight, fields, rows);
  if (pass->reaction != RD_NO_REACTION) PetscCall(SubtractReaction(space, pass, walk, rows));
  for (PetscInt f = 0; f < fields; f++) {
    if (space->passes) RDSpaceAddWallFluxes(space, walk->at, n, pass->data[f], rows[f].u, rows[f].out);
    if (space->pins) RDSpaceScalePinned(space, walk->at, n, pass->weight, rows[f].rate, 0, RDWorkRow(space, RD_WORK_ZEROS), rows[f].out);
  }
  if (pass->take) PetscCall(pass->take(pass->ctx, walk->at, n, rows[0].out, rows[1].out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The halo travels while the inside of the box is worked on, unless the scheme needs the rows in order */
static PetscErrorCode BalanceStrips(RDSpace space, const RDPass *pass)
{
  const PetscBool overlaps = (PetscBool)(space->halo.gather.sf && !SchemeOf(space, pass)->prepare);
  RDWalk          walk;

  PetscFunctionBegin;
  for (PetscInt field = 0; field < pass->fields; field++) PetscCall(RDHaloBegin(&space->halo, field, pass->in[field]));
  for (RDWalkStartRows(space, pass->t, &walk); overlaps && RDWalkNext(&walk);)
    if (!NeedsHalo(space, &walk)) PetscCall(BalanceStrip(space, pass, &walk));
  for (PetscInt field = 0; field < pass->fields; field++) PetscCall(RDHaloEnd(&space->halo, field, pass->in[field]));
  for (RDWalkStartRows(space, pass->t, &walk); RDWalkNext(&walk);)
    if (!overlaps || NeedsHalo(space, &walk)) PetscCall(BalanceStrip(space, pass, &walk));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `in` holds u and its successive rates, one more than `out` */
static PetscErrorCode Run(RDSpace space, PetscLogEvent event, RDPass pass, const Vec in[], const Vec out[])
{
  const RDMesh   *mesh     = &space->mesh;
  const PetscInt  fields   = pass.fields;
  const PetscBool measures = (PetscBool)(space->model->is_nonlocal && !pass.state);

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(event, 0, 0, 0, 0));
  if (!space->model->reaction) pass.reaction = RD_NO_REACTION;
  if (pass.data[0] != RD_DATA_ZERO && !space->general) PetscCall(RDSpaceUpdateWalls(space, pass.t));
  for (PetscInt i = 0; i <= fields; i++) PetscCall(VecGetArrayRead(in[i], &pass.in[i]));
  for (PetscInt i = 0; i < fields && !pass.take; i++) PetscCall(VecGetArrayWrite(out[i], &pass.out[i]));
  if (measures) PetscCall(RDSpaceMeasure(space, (RDView){pass.t, {pass.in[0], fields == 2 ? pass.in[1] : NULL}}, RD_FOR_EQUATIONS, pass.held));
  PetscCall(space->general ? RDGeneralBalance(space, &pass) : BalanceStrips(space, &pass));
  for (PetscInt i = 0; i < fields && measures; i++) RDSpaceTieCopies(space, i, pass.in[i], pass.out[i]);
  for (PetscInt i = 0; i <= fields; i++) PetscCall(VecRestoreArrayRead(in[i], &pass.in[i]));
  for (PetscInt i = 0; i < fields && !pass.take; i++) PetscCall(VecRestoreArrayWrite(out[i], &pass.out[i]));
  PetscCall(PetscLogFlops((4.0 + (1.0 + 2.0 * mesh->layout.order) * mesh->dim) * fields * mesh->size * mesh->species));
  PetscCall(PetscLogEventEnd(event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceResidual(RDSpace space, PetscReal t, Vec U, Vec Udot, PetscBool with_reaction, Vec R)
{
  const RDPass pass = {
      .fields = 1, .reaction = with_reaction ? RD_REACTION : RD_NO_REACTION, .t = t, .weight = Udot ? 1 : 0, .data = {RD_DATA_VALUE}};

  PetscFunctionBegin;
  PetscCall(Run(space, RD_Residual, pass, (Vec[]){U, Udot ? Udot : U}, &R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDSpaceMonotoneResidual(RDSpace space, PetscReal t, Vec U, Vec R)
{
  const RDPass pass = {.is_monotone = PETSC_TRUE, .fields = 1, .reaction = RD_REACTION, .t = t, .data = {RD_DATA_VALUE}};

  PetscFunctionBegin;
  PetscCall(Run(space, RD_Residual, pass, (Vec[]){U, U}, &R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static RDPass DerivativePass(PetscReal t, RDStripFn *take, void *ctx)
{
  return (RDPass){.fields = 2, .reaction = RD_REACTION, .t = t, .weight = 1, .data = {RD_DATA_VALUE, RD_DATA_RATE}, .take = take, .ctx = ctx};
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

PetscErrorCode RDSpaceApply(RDSpace space, PetscReal shift, const RDJacobian *jacobian, Vec X, Vec Y)
{
  RDPass pass = {.fields = 1, .t = jacobian->t, .weight = shift, .data = {RD_DATA_ZERO}, .entries = jacobian->entries};

  PetscFunctionBegin;
  if (space->general ? jacobian->with_reaction : !!jacobian->entries) pass.reaction = RD_LINEARIZED_REACTION;
  if (space->general) PetscCall(VecGetArrayRead(jacobian->U, &pass.state));
  PetscCall(Run(space, RD_Apply, pass, (Vec[]){X, X}, &Y));
  if (space->general) PetscCall(VecRestoreArrayRead(jacobian->U, &pass.state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is the time derivative of the residual along x, with the clock stopped */
PetscErrorCode RDSpaceApplyNonlocal(RDSpace space, PetscReal shift, const RDJacobian *jacobian, const RDHeldRates *held, Vec X, Vec Y)
{
  RDPass pass = DerivativePass(jacobian->t, NULL, NULL);
  Vec    Unused;

  PetscFunctionBegin;
  pass.weight = shift;
  pass.held   = held;
  if (!jacobian->with_reaction) pass.reaction = RD_NO_REACTION;
  PetscCall(DMGetGlobalVector(space->mesh.dm, &Unused));
  space->model->time_rate = 0;
  PetscCall(Run(space, RD_Apply, pass, (Vec[]){jacobian->U, X, X}, (Vec[]){Unused, Y}));
  space->model->time_rate = 1;
  PetscCall(DMRestoreGlobalVector(space->mesh.dm, &Unused));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f alone, over the capacity, and zero at Dirichlet points */
PetscErrorCode RDSpaceReaction(RDSpace space, PetscReal t, Vec U, Vec F)
{
  const RDPass     pass = {.fields = 1, .reaction = RD_REACTION, .is_local = PETSC_TRUE, .t = t};
  const PetscReal *u;
  PetscReal       *f;
  RDWalk           walk;

  PetscFunctionBegin;
  if (space->general) {
    PetscCall(Run(space, RD_Residual, pass, (Vec[]){U, U}, &F));
    PetscCall(VecScale(F, -1));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RDSpaceUpdateWalls(space, t));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayWrite(F, &f));
  for (RDWalkStartRows(space, t, &walk); RDWalkNext(&walk);) {
    RDSpaceLoadStrip(space, &walk, RD_DATA_VALUE, u, RDWorkRow(space, 0), space->planar);
    PetscCall(EvaluateReaction(space, &pass, &walk));
    RDInterleave(space->mesh.species, walk.strip.n, space->planar + 2 * space->mesh.species, f + walk.offset * space->mesh.species);
  }
  RDSpacePinAll(space, RD_DATA_ZERO, f);
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y += factor M X */
PetscErrorCode RDSpaceAddMass(RDSpace space, PetscReal factor, Vec X, Vec Y)
{
  const PetscInt   total = space->mesh.size * space->mesh.species, length = RD_STRIP_MAX * space->mesh.species;
  const PetscReal *x, *mass                                               = space->linear.mass;
  PetscReal       *y;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(Y, &y));
  for (PetscInt first = 0; first < total; first += length)
    for (PetscInt e = 0; e < PetscMin(length, total - first); e++) y[first + e] += factor * mass[e] * x[first + e];
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
