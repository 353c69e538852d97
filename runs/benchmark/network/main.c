static const char help[] = "Solves a model file with no grid by CVODE, with its reactions and their exact Jacobian compiled.\n"
                           "  -model FILE -rtol R -frames N [-klu] [-atol FILE]\n"
                           "The absolute tolerances are doubles, one for each species; by default 1e-30. The frames go to state.bin.\n";

#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <petsctime.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunlinsol/sunlinsol_klu.h>
#include "compile.h"

#define CallCVODE(call) PetscCheck((call) >= 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "%s failed", #call)

typedef struct {
  RDModel       model;
  CompiledFn   *reaction, *jacobian;
  PetscBool     is_sparse;
  double       *entries;
  double        window[2];     /* between two switches, in which the model's times are kept */
  sunindextype *starts, *rows; /* of the sparse matrix, by columns, with its whole diagonal */
  PetscInt     *places;        /* of the entries in it */
} Network;

static int Reaction(double t, N_Vector U, N_Vector F, void *ctx)
{
  const Network *network = ctx;

  network->reaction(PetscClipInterval(t, network->window[0], network->window[1]), NV_DATA_S(U), NV_DATA_S(F));
  return 0;
}

static int Jacobian(double t, N_Vector U, PETSC_UNUSED N_Vector F, SUNMatrix J, void *ctx, PETSC_UNUSED N_Vector A, PETSC_UNUSED N_Vector B,
                    PETSC_UNUSED N_Vector C)
{
  const Network *network = ctx;
  RDModel        model   = network->model;
  const PetscInt n       = model->num_species;

  network->jacobian(PetscClipInterval(t, network->window[0], network->window[1]), NV_DATA_S(U), network->entries);
  for (PetscInt k = 0; k < model->num_entries; k++) {
    if (network->is_sparse) SM_DATA_S(J)[network->places[k]] = network->entries[k];
    else SM_ELEMENT_D(J, model->entry_row[k], model->entry_column[k]) = network->entries[k];
  }
  if (network->is_sparse) memcpy(SM_INDEXPTRS_S(J), network->starts, sizeof(sunindextype) * (n + 1));
  if (network->is_sparse) memcpy(SM_INDEXVALS_S(J), network->rows, sizeof(sunindextype) * network->starts[n]);
  return 0;
}

static PetscErrorCode LayOut(Network *network)
{
  RDModel        model = network->model;
  const PetscInt n = model->num_species, count = model->num_entries;
  PetscInt      *keys, distinct                = n + count;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc5(count, &network->entries, n + 1, &network->starts, n + count, &network->rows, count, &network->places, n + count, &keys));
  for (PetscInt k = 0; k < n + count; k++) keys[k] = k < n ? k * n + k : model->entry_column[k - n] * n + model->entry_row[k - n];
  PetscCall(PetscSortRemoveDupsInt(&distinct, keys));
  for (PetscInt p = 0; p < distinct; p++) {
    network->rows[p]                 = keys[p] % n;
    network->starts[keys[p] / n + 1] = (sunindextype)p + 1;
  }
  for (PetscInt k = 0; k < count; k++) PetscCall(PetscFindInt(model->entry_column[k] * n + model->entry_row[k], distinct, keys, &network->places[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The switches of the forcing, which a user of CVODE would list by hand, and last the end */
static PetscErrorCode ListStops(RDModel model)
{
  PetscBool gave_up;

  PetscFunctionBeginUser;
  for (PetscInt passed = 0; passed <= model->num_breakpoints; passed++) {
    const PetscReal t = passed ? model->breakpoints[passed - 1] : model->start_time;

    PetscCall(RDModelFindSwitches(model, (PetscReal[]){t, t}, model->end_time, model->end_time - model->start_time, &gave_up));
  }
  PetscCall(RDModelAddBreakpoint(model, model->end_time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(Network *network, void *cvode, N_Vector U, PetscInt frames, FILE *out, long *steps)
{
  RDModel      model = network->model;
  const double span = model->end_time - model->start_time, margin = 1e-13 * span;
  double       start = model->start_time, t;
  PetscInt     frame = 1;

  PetscFunctionBeginUser;
  for (const PetscReal *stop = model->breakpoints; start < model->end_time - margin; stop++) {
    long taken;

    if (*stop <= start + margin) continue;
    network->window[0] = start + margin;
    network->window[1] = *stop - margin;
    CallCVODE(CVodeReInit(cvode, start, U));
    CallCVODE(CVodeSetStopTime(cvode, *stop));
    for (t = start; t < *stop - margin;) {
      const double next = model->start_time + span * (double)frame / (double)frames;

      CallCVODE(CVode(cvode, fmin(next, *stop), U, &t, CV_NORMAL));
      if (next > t + margin) continue;
      (void)fwrite(NV_DATA_S(U), sizeof(double), (size_t)model->num_species, out);
      frame++;
    }
    CallCVODE(CVodeGetNumSteps(cvode, &taken));
    *steps += taken;
    start = *stop;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(RDModel model, N_Vector U, N_Vector Atol)
{
  const RDStrip point = {1, model->start_time, .axis = 0};
  char          path[PETSC_MAX_PATH_LEN];
  PetscBool     given;
  FILE         *file;

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < model->num_species; s++)
    PetscCall(model->species[s].initial.evaluate(&point, NV_DATA_S(U) + s, model->species[s].initial.ctx));
  N_VConst(1e-30, Atol);
  PetscCall(PetscOptionsGetString(NULL, NULL, "-atol", path, sizeof(path), &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "r", &file));
  PetscCheck(fread(NV_DATA_S(Atol), sizeof(double), (size_t)model->num_species, file) == (size_t)model->num_species, PETSC_COMM_SELF,
             PETSC_ERR_FILE_READ, "%s is too short", path);
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The time covers the set-up of the linear solver, as that of kinetics does, but not the compiler */
static PetscErrorCode Solve(Network *network, PetscReal rtol, PetscInt frames)
{
  const sunindextype n = (sunindextype)network->model->num_species;
  SUNContext         context;
  N_Vector           U, Atol;
  SUNMatrix          J;
  SUNLinearSolver    solver;
  PetscLogDouble     seconds[2];
  FILE              *out;
  void              *cvode;
  long               steps = 0;

  PetscFunctionBeginUser;
  CallCVODE(SUNContext_Create(NULL, &context));
  U    = N_VNew_Serial(n, context);
  Atol = N_VClone(U);
  PetscCall(Start(network->model, U, Atol));
  PetscCall(PetscFOpen(PETSC_COMM_SELF, "state.bin", "w", &out));
  PetscCall(PetscTime(&seconds[0]));
  cvode  = CVodeCreate(CV_BDF, context);
  J      = network->is_sparse ? SUNSparseMatrix(n, n, network->starts[n], CSC_MAT, context) : SUNDenseMatrix(n, n, context);
  solver = network->is_sparse ? SUNLinSol_KLU(U, J, context) : SUNLinSol_Dense(U, J, context);
  if (network->is_sparse) CallCVODE(SUNLinSol_KLUSetOrdering(solver, 0)); /* AMD fills less than the default, COLAMD */
  CallCVODE(CVodeInit(cvode, Reaction, network->model->start_time, U));
  CallCVODE(CVodeSVtolerances(cvode, rtol, Atol));
  CallCVODE(CVodeSetUserData(cvode, network));
  CallCVODE(CVodeSetLinearSolver(cvode, solver, J));
  CallCVODE(CVodeSetJacFn(cvode, Jacobian));
  CallCVODE(CVodeSetMaxNumSteps(cvode, 1000000));
  PetscCall(Integrate(network, cvode, U, frames, out, &steps));
  PetscCall(PetscTime(&seconds[1]));
  PetscCall(PetscFClose(PETSC_COMM_SELF, out));
  (void)printf("{\"solve_seconds\": %.6f, \"steps\": %ld}\n", seconds[1] - seconds[0], steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      path[PETSC_MAX_PATH_LEN] = "";
  Network   network                  = {0};
  PetscReal rtol                     = 1e-6;
  PetscInt  frames                   = 1;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-model", path, sizeof(path), NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-rtol", &rtol, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-frames", &frames, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-klu", &network.is_sparse));
  PetscCall(RDModelLoad(PETSC_COMM_SELF, path, 0, NULL, &network.model));
  PetscCheck(!strpbrk(network.model->name, "'/ "), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "The model's name must suit a file");
  PetscCall(CompileModel(network.model, network.model->name, &network.reaction, &network.jacobian));
  PetscCall(LayOut(&network));
  PetscCall(ListStops(network.model));
  PetscCall(Solve(&network, rtol, frames));
  PetscCall(PetscFinalize());
  return 0;
}
