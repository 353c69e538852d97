/* Fields that are given on the points of the model's own grid, and are needed on faces and on other grids too. */
#include "model/setup.h"
#include "table.h"

/* A place within this part of a cell from a point is that point, so that round-off mixes in nothing of a neighbor */
#define ON_POINT 1e-9

static PetscInt CountCells(RDModel model, PetscInt axis)
{
  return model->points[axis] - !model->periodic[axis];
}

PetscErrorCode RDModelSetUpFields(RDModel model)
{
  const size_t size = (size_t)model->points[0] * (size_t)model->points[1] * (size_t)model->points[2];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < model->tables.count; k++) {
    RDTable *table = &model->tables.entries[k];

    if (table->curve) continue;
    RDModelCheck(model, (double)model->points[0] * (double)model->points[1] * (double)model->points[2] <= RD_MAX_FIELD_POINTS,
                 "the grid is too large for the table '%s'; the limit is %d points", table->name, RD_MAX_FIELD_POINTS);
    RDModelCheck(model, !table->values || table->size == size, "the stored table '%s' does not fit the grid", table->name);
    table->size = size;
    PetscCall(PetscMalloc1(RD_STRIP_MAX, &table->row));
    for (PetscInt axis = 0; axis < PetscMin(model->dim, 3); axis++) {
      if (!model->stretch[axis].evaluate || model->stretch[axis].points) continue;
      PetscCall(PetscMalloc1(CountCells(model, axis) + 1, &model->stretch[axis].points));
      PetscCall(RDModelPlacePoints(model, axis, CountCells(model, axis), model->stretch[axis].points));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The points on either side of a place, and the share of the second */
typedef struct {
  PetscInt  point[2];
  PetscReal share;
} Cell;

static Cell FindCell(RDModel model, PetscInt axis, PetscReal x)
{
  const PetscInt   cells  = CountCells(model, axis);
  const PetscReal *points = model->stretch[axis].points, length = model->upper[axis] - model->lower[axis];
  PetscReal        place;
  PetscInt         low = 0, high = cells;

  if (model->periodic[axis]) x -= length * floor((x - model->lower[axis]) / length);
  while (points && high - low > 1) *(x < points[(low + high) / 2] ? &high : &low) = (low + high) / 2;
  place = points ? (PetscReal)low + (x - points[low]) / (points[high] - points[low]) : (PetscReal)cells * (x - model->lower[axis]) / length;
  place = fmin(fmax(place, 0), (PetscReal)cells);
  if (fabs(place - rint(place)) < ON_POINT) place = rint(place);
  low = (PetscInt)place;
  return (Cell){{low % model->points[axis], (low + 1) % model->points[axis]}, place - (PetscReal)low};
}

static PetscReal Interpolate(RDModel model, const PetscReal values[], const Cell cells[3], PetscInt axis, PetscInt index)
{
  PetscReal first;

  if (axis < 0) return values[index];
  index *= model->points[axis];
  first = Interpolate(model, values, cells, axis - 1, index + cells[axis].point[0]);
  if (cells[axis].share == 0) return first;
  return first + cells[axis].share * (Interpolate(model, values, cells, axis - 1, index + cells[axis].point[1]) - first);
}

const PetscReal *RDFieldTableSample(RDModel model, RDTable *table, const RDStrip *strip)
{
  Cell cells[3] = {0};

  for (PetscInt i = 0; i < strip->n; i++) {
    for (PetscInt axis = 0; axis < PetscMin(model->dim, 3); axis++)
      if (!i || strip->axis < 0 || axis == strip->axis) cells[axis] = FindCell(model, axis, strip->x[axis][i]);
    table->row[i] = table->values ? Interpolate(model, table->values, cells, PetscMin(model->dim, 3) - 1, 0) : NAN;
  }
  return table->row;
}
