/* The scales that the equations set: how noisy a species is, and how fast anything decays. */
#include "grid/gridimpl.h"
#include "grid/operator/general/general.h"

/* The rate at which diffusion removes a profile as wide as the domain, roughly */
static PetscReal SlowestDiffusion(RDSpace space, PetscInt s)
{
  PetscReal rate = 0;

  for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3); axis++)
    rate += space->linear.strongest[s] / PetscSqr(space->model->upper[axis] - space->model->lower[axis]);
  return rate;
}

/* The expressions themselves are examined at so many points of each axis, and one more */
#define SAMPLED_INTERVALS 4

typedef struct {
  RDSpace           space;
  RDNoiseQuery      query;
  PetscReal        *noise, *gains; /* of each species, then of each entry of df/du: the change of its row's species by that of its column's */
  PetscReal        *rounding;      /* scratch, for each species */
  const PetscReal **point;
} Noise;

PetscBool RDIsSampled(RDSpace space, const RDWalk *walk, PetscInt i)
{
  for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3); axis++) {
    const PetscInt index = space->mesh.layout.first[axis] + walk->at[axis] + (axis ? 0 : i), last = space->mesh.layout.points[axis] - 1;

    if (index != last && index % PetscMax(last / SAMPLED_INTERVALS, 1)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Adds the round-off of the reactions at point i of the strip to the terms, and that of its boundary data to the noise */
static PetscErrorCode AddRounding(Noise *noise, const RDWalk *walk, PetscInt i, PetscReal *const terms[])
{
  const RDSpace space = noise->space;
  RDStripState  point = {walk->strip, noise->point};

  PetscFunctionBegin;
  for (PetscInt s = 0; s < space->mesh.species; s++) noise->point[s] = space->planar[s] + i;
  for (PetscInt axis = 0; axis < 3; axis++) point.strip.x[axis] += i;
  PetscCall(RDModelRounding(space->model, 0, RD_ALL_SIDES, &point, noise->query.ahead, noise->rounding));
  for (PetscInt s = 0; s < space->mesh.species; s++) terms[s][i] += noise->rounding[s];
  for (PetscInt side = 0; side < 2 * space->mesh.dim; side++) {
    const RDContact contact = RDWallContact(space, side, walk->at, walk->strip.n);

    for (PetscInt s = 0; s < space->mesh.species && contact.first <= i && i < contact.end; s++) {
      const RDWallRule *rule = &space->linear.walls[s][side];
      PetscReal         rounding;

      PetscCall(RDModelRounding(space->model, s, (RDSide)side, &point, noise->query.ahead, &rounding));
      noise->noise[s] = PetscMax(noise->noise[s], rounding / (fabs(rule->a) + fabs(rule->b) / space->mesh.layout.spacing[side / 2]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void RaiseToFinite(PetscInt n, const PetscReal numerators[], const PetscReal denominators[], PetscReal *largest)
{
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal ratio = fabs(numerators[i]) / denominators[i];

    if (ratio > *largest && ratio < INFINITY) *largest = ratio;
  }
}

/*
  Where a species is below its tolerance, it may be wrong by that much if it diffuses, and otherwise by its undershoot. That lasts for the step
  or for its own lifetime. What it feeds there can be no more exact.
*/
static void AddFeet(const Noise *noise, PetscInt n, PetscReal *const losses[], PetscReal *const entries[], PetscReal *const terms[])
{
  const RDModel   model = noise->space->model;
  const PetscReal unit  = noise->query.margin * PETSC_MACHINE_EPSILON;

  for (PetscInt k = 0; k < model->num_entries; k++) {
    const PetscInt   row = model->entry_row[k], column = model->entry_column[k];
    const RDSpecies *source = &model->species[column];

    for (PetscInt i = 0; i < n && row != column; i++) {
      const PetscReal u = noise->space->planar[column][i], error = RDSpeciesIsCoupled(source) ? source->tolerance : -u;

      if (fabs(u) <= source->tolerance && error > 0) terms[row][i] += fabs(entries[k][i]) * error / (unit * (1 + noise->query.h * losses[column][i]));
    }
  }
}

/*
  The time for which round-off in a rate counts. The bound on it can be far too high, since the equations of a fast equilibrium undo theirs. So a
  species that is n times as large as all round-off of the run could make it is allowed only 1/n of that, or what is harmless.
*/
static PetscReal CountedTime(const RDNoiseQuery *query, PetscReal terms, PetscReal loss, PetscReal size)
{
  const PetscReal bound = PETSC_MACHINE_EPSILON * terms / (loss + 1 / query->elapsed);

  return fmin(query->h, fmax(query->elapsed * bound / size, query->harmless * size / (PETSC_MACHINE_EPSILON * terms)) / query->margin);
}

/*
  The equation of species s has terms of the size T_s = sum over j != s of |df_s/du_j u_j|. An error of T_s in its rate moves it by
  T_s / (|df_s/du_s| + 1/h). An algebraic species may be fixed by any algebraic equation i, so it takes the least T_i / |df_i/du_s|.
*/
static PetscErrorCode AddStripNoise(Noise *noise, const RDWalk *walk)
{
  const RDSpace     space = noise->space;
  const RDModel     model = space->model;
  const PetscInt    n     = walk->strip.n;
  PetscReal *const *u = space->planar, *const *terms = u + space->mesh.species, *const *losses = terms + space->mesh.species;
  PetscReal *const *response = losses + space->mesh.species, *const *entries = response + space->mesh.species;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < space->mesh.species; s++) {
    const PetscReal loss = SlowestDiffusion(space, s);

    for (PetscInt i = 0; i < n; i++) terms[s][i] = 0, losses[s][i] = loss;
  }
  for (PetscInt k = 0; k < model->num_entries; k++) {
    const PetscInt row = model->entry_row[k], column = model->entry_column[k];

    for (PetscInt i = 0; i < n; i++) (row == column ? losses : terms)[row][i] += fabs(entries[k][i] * (row == column ? 1 : u[column][i]));
  }
  AddFeet(noise, n, losses, entries, terms);
  for (PetscInt i = 0; i < n; i++)
    if (RDIsSampled(space, walk, i)) PetscCall(AddRounding(noise, walk, i, terms));
  for (PetscInt s = 0; s < space->mesh.species; s++)
    for (PetscInt i = 0; i < n; i++) {
      const PetscReal inertia = space->linear.mass[s] ? 1 / CountedTime(&noise->query, terms[s][i], losses[s][i], noise->query.sizes[s]) : 0;

      response[s][i] = terms[s][i] / (losses[s][i] + inertia);
      losses[s][i] += space->linear.mass[s] / noise->query.h;
    }
  for (PetscInt k = 0; k < model->num_entries; k++) {
    const PetscInt  row = model->entry_row[k], column = model->entry_column[k];
    const PetscBool both_algebraic = (PetscBool)(model->species[row].algebraic && model->species[column].algebraic);

    RaiseToFinite(n, entries[k], losses[row], &noise->gains[k]);
    for (PetscInt i = 0; i < n && both_algebraic; i++) response[column][i] = fmin(response[column][i], terms[row][i] / fabs(entries[k][i]));
  }
  for (PetscInt s = 0; s < space->mesh.species; s++)
    for (PetscInt i = 0; i < n; i++)
      if (isfinite(response[s][i])) noise->noise[s] = PetscMax(noise->noise[s], response[s][i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a link takes from the neighbors of point i, for a change of 1 in each */
static PetscReal LinkStrength(const RDLinearization *linear, const RDLink *link, const PetscReal *const rows[], PetscInt i)
{
  PetscReal sum = 0;

  for (PetscInt side = 0; side < 2 * linear->mesh->dim; side++)
    for (PetscInt c = 0; c < (link->is_diffusive ? 1 : 2); c++) sum += fabs(rows[RDFaceRows(linear, side) + link->component + c][i]);
  return sum;
}

/* As AddStripNoise(), for the round-off in differences of other species. It is rough, so a species' own links damp it. */
static void AddLinkNoise(void *ctx, PETSC_UNUSED const PetscInt at[3], PetscInt n, const PetscReal *const u[], const PetscReal *const rows[])
{
  Noise                 *noise  = ctx;
  const RDLinearization *linear = noise->space->for_solvers;

  for (PetscInt s = 0; s < linear->mesh->species; s++) {
    for (PetscInt i = 0; i < n; i++) {
      const PetscReal weight = rows[RDWeightRows(linear) + s][i];
      PetscReal       terms = 0, loss = 0;

      for (const RDLink *link = linear->links; link < linear->links + linear->num_links; link++) {
        if (link->row == s && link->column == s) loss += LinkStrength(linear, link, rows, i) / weight;
        else if (link->row == s) terms += LinkStrength(linear, link, rows, i) * fabs(u[link->column][i]) / weight;
      }
      for (PetscInt k = 0; k < linear->num_entries; k++)
        if (linear->entry_row[k] == s && linear->entry_column[k] == s) loss += fabs(rows[k][i]) / weight;
      if (linear->mass[s]) loss += 1 / CountedTime(&noise->query, terms, loss, noise->query.sizes[s]);
      RaiseToFinite(1, &terms, &loss, &noise->noise[s]);
    }
  }
}

static PetscBool LinksTwoSpecies(const RDLinearization *linear)
{
  for (PetscInt k = 0; k < linear->num_links; k++)
    if (linear->links[k].row != linear->links[k].column) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* A species that is below its noise passes that on to those that it feeds. Each is reached only once, so that no loop can build it up. */
static PetscErrorCode PassOn(RDModel model, const PetscReal sizes[], const PetscReal gains[], PetscReal noise[])
{
  PetscInt *rounds; /* in which each was found to be below its noise, from 1 */
  PetscBool reached = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(model->num_species, &rounds));
  for (PetscInt round = 1; reached; round++) {
    reached = PETSC_FALSE;
    for (PetscInt s = 0; s < model->num_species; s++) {
      if (rounds[s] || noise[s] <= sizes[s]) continue;
      rounds[s] = round;
      reached   = PETSC_TRUE;
    }
    for (PetscInt k = 0; k < model->num_entries && reached; k++) {
      const PetscInt row = model->entry_row[k], column = model->entry_column[k];

      if (rounds[column] == round && !rounds[row]) noise[row] = PetscMax(noise[row], gains[k] * noise[column]);
    }
  }
  PetscCall(PetscFree(rounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridNoise(RDGrid grid, const RDNoiseQuery *query, Vec U, PetscReal results[])
{
  const RDSpace    space = grid->space;
  const PetscInt   count = space->mesh.species + space->model->num_entries;
  Noise            noise = {.space = space, .query = *query};
  const PetscReal *u;
  RDWalk           walk;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(count, &noise.noise, space->mesh.species, &noise.rounding, space->mesh.species, &noise.point));
  noise.gains       = noise.noise + space->mesh.species;
  noise.query.ahead = PetscMin(query->ahead, space->latest);
  PetscCall(RDSpaceVisit(space, query->t, U));
  PetscCall(VecGetArrayRead(U, &u));
  for (RDWalkStartRows(space, query->t, &walk); RDWalkNext(&walk);) {
    PetscCall(RDSpaceStripJacobian(space, &walk, u, space->planar + 4 * space->mesh.species));
    PetscCall(AddStripNoise(&noise, &walk));
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  if (space->general && LinksTwoSpecies(space->for_solvers)) PetscCall(RDGeneralStreamBlocks(space, query->t, U, PETSC_TRUE, AddLinkNoise, &noise));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, noise.noise, (PetscMPIInt)count, MPIU_REAL, MPI_MAX, space->mesh.comm));
  for (PetscInt s = 0; s < space->mesh.species; s++) results[s] = query->margin * PETSC_MACHINE_EPSILON * noise.noise[s];
  PetscCall(PassOn(space->model, query->sizes, noise.gains, results));
  PetscCall(PetscFree3(noise.noise, noise.rounding, noise.point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const RDLinearization *linear;
  PetscReal              rate;
} Decay;

static void RaiseDecay(void *ctx, PETSC_UNUSED const PetscInt at[3], PetscInt n, PETSC_UNUSED const PetscReal *const u[],
                       const PetscReal *const rows[])
{
  Decay                 *decay     = ctx;
  const RDLinearization *linear    = decay->linear;
  const PetscReal        stiffness = RDStiffness(&linear->differences);

  for (PetscInt i = 0; i < n; i++) {
    PetscReal reaction = 0, transport = 0;

    for (PetscInt k = 0; k < linear->num_entries; k++) {
      const PetscInt s = linear->entry_row[k];

      if (s == linear->entry_column[k]) reaction = fmax(reaction, linear->mass[s] * fabs(rows[k][i]) / rows[RDWeightRows(linear) + s][i]);
    }
    for (PetscInt k = RDRateRows(linear); k < RDCountRows(linear); k++) transport += stiffness * rows[k][i];
    decay->rate = fmax(decay->rate, reaction + transport);
  }
}

static PetscErrorCode FindGeneralDecay(RDSpace space, PetscReal t, Vec U, PetscReal *rate)
{
  Decay decay = {space->for_solvers, 0};

  PetscFunctionBegin;
  PetscCall(RDGeneralStreamBlocks(space, t, U, PETSC_TRUE, RaiseDecay, &decay));
  PetscCallMPI(MPI_Allreduce(&decay.rate, rate, 1, MPIU_REAL, MPI_MAX, space->mesh.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RDGridFastestDecay(RDGrid grid, PetscReal t, Vec U, PetscReal *rate)
{
  const RDSpace    space   = grid->space;
  const RDModel    model   = space->model;
  PetscReal      **entries = space->planar + 4 * space->mesh.species, diffusion = 0;
  const PetscReal *u;
  RDWalk           walk;

  PetscFunctionBegin;
  PetscCall(RDSpaceVisit(space, t, U));
  if (space->general) PetscFunctionReturn(FindGeneralDecay(space, t, U, rate));
  *rate = 0;
  PetscCall(VecGetArrayRead(U, &u));
  for (RDWalkStartRows(space, t, &walk); RDWalkNext(&walk);) {
    PetscCall(RDSpaceStripJacobian(space, &walk, u, entries));
    for (PetscInt k = 0; k < model->num_entries; k++) {
      if (model->entry_row[k] != model->entry_column[k] || model->species[model->entry_row[k]].algebraic) continue;
      for (PetscInt i = 0; i < walk.strip.n; i++) *rate = fmax(*rate, fabs(entries[k][i]));
    }
  }
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, rate, 1, MPIU_REAL, MPI_MAX, space->mesh.comm));
  for (PetscInt s = 0; s < space->mesh.species && space->mesh.dim; s++) diffusion = PetscMax(diffusion, space->linear.strongest[s]);
  for (PetscInt axis = 0; axis < PetscMin(space->mesh.dim, 3); axis++)
    *rate += 2 * RDStiffness(&space->linear.differences) * diffusion / PetscSqr(space->mesh.layout.spacing[axis]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
