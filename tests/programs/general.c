/* A model in C that calls each function for general models. test_general.py has the same equations as a model file. */
#include <itsfo_rd.h>

enum {
  U,
  V
};

/* constant + x_factor x + t_factor t + factor a b, where a and b are fields of a species, or 1 */
typedef enum {
  ONE,
  VALUE,
  SLOPE,
  LAPLACIAN
} Kind;

typedef struct {
  PetscReal constant, x_factor, t_factor, factor;
  struct {
    Kind     kind;
    PetscInt species;
  } fields[2];
} Formula;

static PetscReal Read(const RDState *state, Kind kind, PetscInt s, PetscInt i, PetscReal one)
{
  return kind == ONE ? one : (kind == VALUE ? state->u : kind == SLOPE ? state->gradient[0] : state->laplacian)[s][i];
}

static PetscErrorCode Evaluate(const RDStrip *strip, const RDState *state, const RDState *direction, PetscReal value[], PetscReal change[], void *ctx)
{
  const Formula *formula = ctx;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < strip->n; i++) {
    PetscReal field[2], slope[2] = {0, 0};

    for (PetscInt k = 0; k < 2; k++) {
      field[k] = Read(state, formula->fields[k].kind, formula->fields[k].species, i, 1);
      if (direction) slope[k] = Read(direction, formula->fields[k].kind, formula->fields[k].species, i, 0);
    }
    value[i] = formula->constant + formula->x_factor * strip->x[0][i] + formula->t_factor * strip->t + formula->factor * field[0] * field[1];
    if (direction) change[i] = formula->t_factor * direction->t + formula->factor * (slope[0] * field[1] + field[0] * slope[1]);
  }
  PetscFunctionReturn(0);
}

static RDCoefficient CoefficientOf(Formula *formula)
{
  const unsigned flags[] = {0, RD_READS_SPECIES, RD_READS_GRADIENTS, RD_READS_LAPLACIANS};

  return (RDCoefficient){Evaluate, formula,
                         flags[formula->fields[0].kind] | flags[formula->fields[1].kind] | (formula->t_factor != 0 ? RD_READS_TIME : 0)};
}

static PetscErrorCode Initial(const RDStrip *strip, PetscReal value[], PETSC_UNUSED void *ctx)
{
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < strip->n; i++) value[i] = 1 + PetscSinReal(3 * strip->x[0][i]) / 2;
  PetscFunctionReturn(0);
}

static PetscErrorCode Stretch(PetscReal s, PETSC_UNUSED const PetscReal parameters[], PetscReal *place, PETSC_UNUSED void *ctx)
{
  PetscFunctionBeginUser;
  *place = s * (2 + s) / 3;
  PetscFunctionReturn(0);
}

static PetscErrorCode Define(RDModel model)
{
  static Formula capacity = {1, .x_factor = 1, .factor = 0.5, .fields = {{VALUE, V}}};
  static Formula own      = {0.05, .t_factor = 0.1, .factor = 0.1, .fields = {{VALUE, U}, {VALUE, U}}};
  static Formula cross = {.constant = 0.02}, plain = {.constant = 0.1};
  static Formula velocity = {0.4, .factor = 0.05, .fields = {{SLOPE, V}}};
  static Formula flux     = {.factor = 0.25, .fields = {{VALUE, V}, {VALUE, V}}};
  static Formula speed    = {.factor = 0.5, .fields = {{VALUE, V}}};
  static Formula source   = {.factor = 0.01, .fields = {{VALUE, U}, {LAPLACIAN, V}}};
  static Formula influx   = {1, .t_factor = 1, .factor = -0.5, .fields = {{VALUE, U}, {VALUE, V}}};

  PetscFunctionBeginUser;
  PetscCall(RDModelAddAxis(model, 0.5, 1.5, 40));
  PetscCall(RDModelSetGeometry(model, RD_SPHERICAL));
  PetscCall(RDModelSetStretch(model, 0, Stretch, NULL));
  PetscCall(RDModelSetOrder(model, 4));
  PetscCall(RDModelAddSpecies(model, "u", NULL));
  PetscCall(RDModelAddSpecies(model, "v", NULL));
  for (PetscInt s = U; s <= V; s++) {
    PetscCall(RDModelSetInitial(model, s, Initial, NULL));
    PetscCall(RDModelSetCapacity(model, s, CoefficientOf(&capacity)));
    PetscCall(RDModelSetDiffusionEntry(model, s, RD_ALL_AXES, s, 0, CoefficientOf(s == U ? &own : &plain)));
  }
  PetscCall(RDModelSetDiffusionEntry(model, U, 0, V, 0, CoefficientOf(&cross)));
  PetscCall(RDModelSetVelocity(model, U, 0, CoefficientOf(&velocity)));
  PetscCall(RDModelSetSource(model, U, CoefficientOf(&source)));
  PetscCall(RDModelSetNonlinearBoundary(model, U, RD_LEFT, RD_INFLUX, CoefficientOf(&influx)));
  PetscCall(RDModelSetBoundary(model, U, RD_RIGHT, RD_OUTFLOW, NULL, NULL));
  PetscCall(RDModelSetFlux(model, V, 0, CoefficientOf(&flux)));
  PetscCall(RDModelSetWaveSpeed(model, CoefficientOf(&speed)));
  PetscCall(RDModelSetBoundary(model, V, RD_ALL_SIDES, RD_NEUMANN, NULL, NULL));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  return RDMain(argc, argv, "general", Define);
}
