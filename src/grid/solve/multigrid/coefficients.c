/* The diffusion and the boundary conditions of a level. */
#include "level.h"

/* A point's diagonal is, for each axis, its wall factor times the sum of its two conductances */
static PetscReal WallFactor(RDMultigrid mg, PetscInt index, PetscInt a, PetscInt s, PetscInt i)
{
  const Axis    *axis  = &mg->levels[index].axis[a];
  const PetscInt point = RDFoldIndex(mg->layout->periodic[a], axis->points, axis->first - axis->ghost + i), side = 2 * a + (point > 0);
  PetscReal      mode[3];

  if (axis->points == 1) {
    while (index >= 0 && mg->levels[index].axis[a].points == 1) index--;
    return index < 0 ? 0 : RDCollapsedMode(mg, a, s, &mg->levels[index].axis[a], mode) * PetscSqr(axis->spacing) / 2;
  }
  if (point > 0 && point < axis->points - 1) return axis->stiffness[i];
  if (RDPins(mg->linear, s, side)) return PINNED;
  return PetscMin(axis->stiffness[i] + RDLeak(mg->linear, s, side) * axis->spacing * axis->inverse_weight[i] / 2, PINNED / 10);
}

static PetscReal RowNorm(const RDBand *band, RDLine line, PetscInt i)
{
  PetscReal    weights[RD_MAX_SPAN], sum = 0;
  const RDSpan span = RDBandWeights(band, line, i, weights);

  for (PetscInt j = 0; j < span.count; j++) sum += PetscSqr(weights[j]);
  return PetscSqrtReal(sum);
}

/* Next to a wall the rows of a high order are far from diagonal. Of the norms that were tried for their stiffness, Euclid's smoothed best. */
static void TabulateDifferences(PetscBool periodic, Axis *axis)
{
  const RDDifferences *differences = axis->differences;
  const RDBand        *second      = &differences->second;
  const RDLine         line        = {axis->points, periodic};

  axis->inner_stiffness = RDStiffness(differences);
  for (PetscInt i = 0; i < axis->size && axis->ghost; i++) {
    const PetscInt point = RDFoldIndex(periodic, axis->points, axis->first - axis->ghost + i), row = RDBandSpan(second, line, point).row;

    axis->stiffness[i] = (float)axis->inner_stiffness;
    if (row >= 0 && HasHighOrder(axis))
      axis->stiffness[i] *= (float)(RowNorm(second, line, point) / RowNorm(second, (RDLine){axis->points, PETSC_TRUE}, 0));
    axis->inverse_weight[i] = (float)(row < 0 ? 1 : 1 / differences->weights[row]);
    axis->inverse_width[i]  = axis->inverse_weight[i] / (row ? 1.0F : 2.0F);
  }
}

static PetscBool HaveSameWallFactors(RDMultigrid mg, const Axis *axis, PetscInt i, PetscInt j)
{
  for (PetscInt s = 0; s < mg->species; s++)
    if (axis->wall_factor[s * Padded(axis->size) + i] != axis->wall_factor[s * Padded(axis->size) + j]) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscErrorCode RDLevelSetUpWallFactors(RDMultigrid mg, PetscInt index)
{
  PetscFunctionBegin;
  for (PetscInt a = 0; a < 3; a++) {
    Axis          *axis   = &mg->levels[index].axis[a];
    const PetscInt padded = Padded(axis->size);

    PetscCall(PetscCalloc5(mg->species * padded, &axis->wall_factor, axis->size, &axis->first_alike, padded, &axis->stiffness, padded,
                           &axis->inverse_weight, padded, &axis->inverse_width));
    TabulateDifferences(mg->layout->periodic[a], axis);
    for (PetscInt s = 0; s < mg->species; s++)
      for (PetscInt i = 0; i < padded; i++) axis->wall_factor[s * padded + i] = (float)(i < axis->size ? WallFactor(mg, index, a, s, i) : PINNED);
    for (PetscInt i = 0; i < axis->size; i++)
      while (!HaveSameWallFactors(mg, axis, i, axis->first_alike[i])) axis->first_alike[i]++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static float *Conductances(RDMultigrid mg, const Level *level, PetscInt across, PetscInt s, const PetscInt at[3])
{
  return (float *)level->conductance.data + RowOffset(&level->conductance, at[1], at[2]) + (across * mg->species + s) * level->pitch + at[0];
}

/* From the linearization, which has the faces of this rank's own points */
static void CopyFaces(RDMultigrid mg, const Level *level, PetscInt across, PetscInt s)
{
  const Axis     *axis  = level->axis;
  const PetscReal scale = PetscSqr(axis[across].spacing) / mg->linear->strongest[s];

  for (PetscInt k = 0; k < axis[2].count; k++) {
    for (PetscInt j = 0; j < axis[1].count; j++) {
      const PetscReal *from = RDConductances(mg->linear, across, (const PetscInt[]){0, j, k}) + s;
      float           *to   = Conductances(mg, level, across, s, (const PetscInt[]){axis[0].ghost, axis[1].ghost + j, axis[2].ghost + k});

      for (PetscInt i = 0; i < axis[0].count; i++) to[i] = (float)(scale * from[i * mg->species]);
    }
  }
}

/*
  The mean of the fine faces in line with a coarse one, weighted across that line as interpolation is. The coarse operator
  is then no softer than Galerkin's, so that a coarse correction never overshoots, however the diffusion jumps.
*/
static void AverageFaces(RDMultigrid mg, const Level *level, PetscInt across, PetscInt s)
{
  const Level    *fine = level - 1;
  const Transfer *rule[3];

  for (PetscInt a = 0; a < 3; a++) rule[a] = &fine->axis[a].restriction[a == across ? OF_FACES : OF_POINTS];
  for (PetscInt point = 0; point < rule[0]->size * rule[1]->size * rule[2]->size; point++) {
    const PetscInt at[3] = {point % rule[0]->size, point / rule[0]->size % rule[1]->size, point / rule[0]->size / rule[1]->size};
    float          sum   = 0;

    for (PetscInt tz = 0; tz < rule[2]->taps; tz++) {
      for (PetscInt ty = 0; ty < rule[1]->taps; ty++) {
        const PetscInt from[3] = {rule[0]->from[at[0]], rule[1]->from[at[1]] + ty, rule[2]->from[at[2]] + tz};
        const float    weight  = rule[1]->weight[ty * rule[1]->size + at[1]] * rule[2]->weight[tz * rule[2]->size + at[2]];
        const float   *row     = Conductances(mg, fine, across, s, from);

        for (PetscInt tx = 0; tx < rule[0]->taps; tx++) sum += weight * rule[0]->weight[tx * rule[0]->size + at[0]] * row[tx];
      }
    }
    *Conductances(mg, level, across, s, (const PetscInt[]){rule[0]->first + at[0], rule[1]->first + at[1], rule[2]->first + at[2]}) = sum;
  }
}

/* An exchange mirrors points in a wall, but the image of a point's lower face is an upper one */
static void MirrorFaces(RDMultigrid mg, const Level *level, PetscInt across, PetscInt s)
{
  const Axis    *axis = &level->axis[across], *fast = &level->axis[across ? 0 : 1], *slow = &level->axis[across == 2 ? 1 : 2];
  const PetscInt offset = axis->first - axis->ghost;

  for (PetscInt i = 1; i < axis->size && !mg->layout->periodic[across]; i++) {
    const PetscInt image =
        PetscMax(RDFoldIndex(PETSC_FALSE, axis->points, offset + i - 1), RDFoldIndex(PETSC_FALSE, axis->points, offset + i)) - offset;

    for (PetscInt p = 0; p < fast->size * slow->size && image != i; p++) {
      PetscInt at[3];
      float    value;

      at[fast - level->axis] = p % fast->size;
      at[slow - level->axis] = p / fast->size;
      at[across]             = image;
      value                  = *Conductances(mg, level, across, s, at);
      at[across]             = i;

      *Conductances(mg, level, across, s, at) = value;
    }
  }
}

/* The level above must have its conductances and its transfers */
PetscErrorCode RDLevelSetUpConductance(RDMultigrid mg, Level *level)
{
  const PetscInt components = mg->mesh->dim * mg->species;

  PetscFunctionBegin;
  if (!mg->linear->varies) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RDFieldCreate(level, components, sizeof(float), &level->conductance));
  for (PetscInt c = 0; c < components; c++)
    if (mg->linear->strongest[c % mg->species] > 0) (level == mg->levels ? CopyFaces : AverageFaces)(mg, level, c / mg->species, c % mg->species);
  PetscCall(RDFieldGatherEnd(mg, level, &level->conductance));
  PetscCall(RDFieldExchange(mg, level, &level->conductance, components));
  for (PetscInt c = 0; c < components; c++) MirrorFaces(mg, level, c / mg->species, c % mg->species);
  PetscFunctionReturn(PETSC_SUCCESS);
}
