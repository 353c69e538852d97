/*
  probe [-dim D] [-param TEXT] [-state U] [-slack S] [-n N] -models A,B,...

  Prints a line of JSON for each model: the message that refuses it, or what it holds and what its callbacks give on strips of every kind.
  Models are loaded in the environment's locale.
*/
#include <locale.h>
#include "message.h"
#include "model/model.h"

#define MAX_MODELS 1000

typedef PetscReal Row[RD_STRIP_MAX];

typedef struct {
  PetscInt  dim, n;
  char      overrides[256];
  PetscBool fixed_state;
  PetscReal state, slack;
} Options;

static void PrintText(const char key[], const char text[])
{
  printf("\"%s\": \"", key);
  for (; text && *text; text++) printf((unsigned char)*text < ' ' || strchr("\"\\", *text) ? "\\u%04x" : "%c", *text);
  printf("\", ");
}

static void PrintNumbers(PetscInt n, const PetscReal values[])
{
  printf("[");
  for (PetscInt i = 0; i < n; i++) printf(isfinite(values[i]) ? "%s%.17g" : "%sNaN", i ? ", " : "", values[i]);
  printf("]");
}

static void PrintList(const char key[], PetscInt n, const PetscReal values[])
{
  printf("\"%s\": ", key);
  PrintNumbers(n, values);
  printf(", ");
}

static void PrintRows(const char key[], PetscInt count, PetscInt n, PetscReal *const rows[])
{
  printf("\"%s\": [", key);
  for (PetscInt r = 0; r < count; r++) {
    if (r) printf(", ");
    PrintNumbers(n, rows[r]);
  }
  printf("], ");
}

/* Spread evenly over [0, 1), and different at each call */
static PetscReal NextFraction(PetscReal *last)
{
  return *last = fmod(*last + 0.6180339887498949, 1);
}

static PetscErrorCode PrintFields(RDModel model, const RDStrip *strip)
{
  Row value, rate;

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < model->num_species; s++) {
    const RDSpecies  *species  = &model->species[s];
    const RDField     fields[] = {species->initial, species->exact, species->diffusion};
    const char *const names[]  = {"initial", "exact", "diffusion"};

    printf("%s{", s ? ", " : "\"species\": [");
    for (int k = 0; k < 3; k++) {
      if (!fields[k].evaluate) continue;
      PetscCall(fields[k].evaluate(strip, value, fields[k].ctx));
      PrintList(names[k], strip->n, value);
    }
    printf("\"sides\": [");
    for (PetscInt side = 0; side < 2 * model->dim; side++) {
      const RDBoundary *boundary = &species->boundary[side];

      printf("%s{", side ? ", " : "");
      if (boundary->evaluate) {
        PetscCall(boundary->evaluate(strip, value, rate, boundary->ctx));
        PrintRows("data", 2, strip->n, (PetscReal *[]){value, rate});
      }
      if (boundary->type == RD_ROBIN) PrintList("robin", 2, (PetscReal[]){boundary->a, boundary->b});
      printf("\"type\": %d}", (int)boundary->type);
    }
    printf("]}");
  }
  printf("]");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintReactions(RDModel model, const RDStrip *strip, const Options *options, PetscReal *last)
{
  const PetscInt species = model->num_species, count = 4 * species + model->num_entries;
  Row           *storage;
  PetscReal    **u, **udot, **f, **fdot, **jacobian;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(count, &storage, count, &u));
  for (PetscInt r = 0; r < count; r++) {
    u[r] = storage[r];
    for (PetscInt i = 0; i < strip->n; i++) u[r][i] = r < species && options->fixed_state ? options->state : 0.25 + NextFraction(last);
  }
  udot     = u + species;
  f        = udot + species;
  fdot     = f + species;
  jacobian = fdot + species;
  PrintRows("u", species, strip->n, u);
  PrintRows("udot", species, strip->n, udot);
  PetscCall(RDModelReactionDerivative(model, strip, (const PetscReal *const *)u, (const PetscReal *const *)udot, f, fdot));
  PrintRows("f_with_fdot", species, strip->n, f);
  PrintRows("fdot", species, strip->n, fdot);
  PetscCall(RDModelReaction(model, strip, (const PetscReal *const *)u, fdot));
  PrintRows("f", species, strip->n, fdot);
  PetscCall(RDModelReactionJacobian(model, strip, (const PetscReal *const *)u, jacobian));
  PrintRows("jacobian", model->num_entries, strip->n, jacobian);
  PetscCall(PetscFree2(storage, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Along each axis come three rows of the grid, the last at another time, so that results kept from one strip meet the next */
static PetscErrorCode PrintStrip(RDModel model, const Options *options, PetscInt axis, PetscInt n, PetscInt row, PetscReal *last)
{
  Row     x[3]  = {{0}};
  RDStrip strip = {.n = n, .t = row < 2 ? 0.375 : 0.75, .x = {x[0], x[1], x[2]}, .axis = axis, .parameters = model->parameters};

  PetscFunctionBeginUser;
  for (PetscInt a = 0; a < model->dim; a++) {
    strip.spacing[a] = (model->upper[a] - model->lower[a]) / (model->points[a] - !model->periodic[a]);
    for (PetscInt i = 0; i < n; i++) x[a][i] = model->lower[a] + strip.spacing[a] * (a == axis ? i : axis < 0 ? (i * (a + 2)) % n : row + 1);
  }
  printf("{\"t\": %.17g, ", strip.t);
  PrintRows("x", 3, n, (PetscReal *[]){x[0], x[1], x[2]});
  PetscCall(PrintReactions(model, &strip, options, last));
  PetscCall(PrintFields(model, &strip));
  printf("}");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintModel(RDModel model, const Options *options)
{
  PetscReal last = 0;

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < model->num_species; s++) model->species[s].slack = options->slack;
  PrintText("name", model->name);
  PrintText("description", model->description);
  PrintText("initial_file", model->species[0].initial_file);
  PrintText("initial_dataset", model->species[0].initial_dataset);
  PrintList("lower", model->dim, model->lower);
  PrintList("upper", model->dim, model->upper);
  PrintList("time", 2, (PetscReal[]){model->start_time, model->end_time});
  PrintList("breakpoints", model->num_breakpoints, model->breakpoints);
  PrintList("parameters", model->num_parameters, model->parameters);
  printf("\"pattern\": [");
  for (PetscInt k = 0; k < model->num_entries; k++) printf("%s[%d, %d]", k ? ", " : "", (int)model->entry_row[k], (int)model->entry_column[k]);
  printf("], \"strips\": [");
  PetscCall(PrintStrip(model, options, -1, 1, 0, &last));
  for (PetscInt axis = -1; axis < model->dim && options->n > 1; axis++) {
    for (PetscInt row = 0; row < (axis < 0 ? 1 : 3); row++) {
      printf(", ");
      PetscCall(PrintStrip(model, options, axis, options->n, row, &last));
    }
  }
  printf("], ");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Probe(const char name[], const Options *options)
{
  char           message[MESSAGE_SIZE] = "";
  RDModel        model                 = NULL;
  PetscErrorCode status;

  PetscFunctionBeginUser;
  (void)setlocale(LC_ALL, "");
  printf("{");
  PrintText("decimal_point", localeconv()->decimal_point);
  PetscCall(PetscPushErrorHandler(KeepMessage, message));
  status = RDModelLoad(PETSC_COMM_WORLD, name, options->dim, options->overrides, &model);
  PetscCall(PetscPopErrorHandler());
  (void)setlocale(LC_ALL, "C");
  PetscCheck(!status || status == PETSC_ERR_USER_INPUT, PETSC_COMM_WORLD, status, "%s", message);
  if (model) PetscCall(PrintModel(model, options));
  else PrintText("error", message);
  printf("\"loaded\": %s}\n", model ? "true" : "false");
  PetscCall(RDModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Options  options = {.dim = PETSC_DETERMINE, .n = 19};
  char    *names[MAX_MODELS];
  PetscInt count = MAX_MODELS;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dim", &options.dim, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &options.n, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-param", options.overrides, sizeof(options.overrides), NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-state", &options.state, &options.fixed_state));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-slack", &options.slack, NULL));
  PetscCall(PetscOptionsGetStringArray(NULL, NULL, "-models", names, &count, NULL));
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(Probe(names[i], &options));
    PetscCall(PetscFree(names[i]));
  }
  PetscCall(PetscFinalize());
  return 0;
}
