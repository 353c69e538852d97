/* Options that only look change nothing, and those that are ignored say so. */
#include "check.h"

static FILE *capture, *real_stdout, *real_stderr;

/* PETSc's output goes to a scratch file until EndCapture() */
static PetscErrorCode BeginCapture(void)
{
  PetscFunctionBeginUser;
  capture = tmpfile();
  PetscCheck(capture, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "No scratch file");
  real_stdout  = PETSC_STDOUT;
  real_stderr  = PETSC_STDERR;
  PETSC_STDOUT = capture;
  PETSC_STDERR = capture;
  PetscCall(PetscViewerASCIISetFILE(PETSC_VIEWER_STDOUT_WORLD, capture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the lines, of all ranks, that hold the words */
static PetscErrorCode EndCapture(const char words[], PetscInt *count)
{
  char line[512];

  PetscFunctionBeginUser;
  PetscCall(PetscViewerASCIISetFILE(PETSC_VIEWER_STDOUT_WORLD, real_stdout));
  PETSC_STDOUT = real_stdout;
  PETSC_STDERR = real_stderr;
  rewind(capture);
  *count = 0;
  while (fgets(line, sizeof(line), capture)) *count += strstr(line, words) != NULL;
  PetscCheck(!fclose(capture), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "The scratch file does not close");
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCaptured(const char options[], const char words[], Run *run, PetscInt *count)
{
  PetscFunctionBeginUser;
  PetscCall(BeginCapture());
  PetscCall(RunCreate(run, &HIRES, POSE_NATURAL, "-ts_rtol 1e-5 -ts_atol 1e-7 %s", options));
  PetscCall(RunFinish(run));
  PetscCall(EndCapture(words, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LookingChangesNothing(void)
{
  const char *const solvers[] = {"-pc_type redundant", "-pc_type jacobi", "-pc_type redundant -snes_type anderson"};
  const struct {
    const char *option, *words;
  } looks[] = {{"-ksp_monitor", "KSP Residual norm"},
               {"-ksp_monitor_true_residual", "true resid norm"},
               {"-ksp_converged_reason", "solve converged"},
               {"-ksp_view", "PC Object"},
               {"-itsfo_stage2_ksp_monitor", "KSP Residual norm"},
               {"-snes_monitor", "SNES Function norm"},
               {"-itsfo_stage1_snes_converged_reason", "solve converged"}};
  char options[256];

  PetscFunctionBeginUser;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(solvers); s++) {
    PetscInt lines;
    Run      usual, run;

    PetscCall(RunCaptured(solvers[s], "", &usual, &lines));
    ExpectEqual(lines, 0, "%s: lines printed", solvers[s]);
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(looks); k++) {
      PetscBool same;

      PetscCall(PetscSNPrintf(options, sizeof(options), "%s %s", solvers[s], looks[k].option));
      PetscCall(RunCaptured(options, looks[k].words, &run, &lines));
      PetscCall(PetscArraycmp(run.y, usual.y, MAX_SIZE, &same));
      ExpectEqual(same && run.iterations == usual.iterations && lines >= run.steps, 1, "%s shows %d lines, and the run is the same to the bit",
                  looks[k].option, (int)lines);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WhatIsIgnoredDrawsOneWarning(void)
{
  const char *const options[] = {"-snes_type ksponly",
                                 "-snes_type vinewtonrsls -itsfo_stage1_snes_max_it 90",
                                 "-itsfo_stage2_snes_type ncg",
                                 "-npc_snes_type newtonls",
                                 "-snes_grid_sequence 1",
                                 "-snes_ksp_ew",
                                 "-snes_divergence_tolerance 10",
                                 "-snes_norm_schedule none",
                                 "-snes_max_fail 3",
                                 "-snes_linesearch_monitor",
                                 "-snes_type newtontr -snes_linesearch_damping 0.5",
                                 "-itsfo_stage2_snes_mf_operator"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    PetscInt warnings;
    Run      run;

    PetscCall(RunCaptured(options[k], "ignores", &run, &warnings));
    ExpectEqual(warnings, 1, "%s: warnings", options[k]);
    ExpectAtMost(RunError(&run, PETSC_FALSE), 1e-5, "error");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheViewNamesTheTypeThatSolves(void)
{
  PetscInt lines;
  Run      run;

  PetscFunctionBeginUser;
  PetscCall(RunCaptured("-ts_view -itsfo_stage2_snes_type qn -itsfo_stage2_snes_qn_m 7", "type: qn", &run, &lines));
  ExpectEqual(lines, 1, "lines with the type");
  PetscCall(RunCaptured("-ts_view -snes_type ngmres -snes_ngmres_m 7", "updates: 7", &run, &lines));
  ExpectEqual(lines, 1, "lines with its own option");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LimitsTheEvaluations(void)
{
  const char *failure;
  Run         run;

  PetscFunctionBeginUser;
  PetscCall(RunCreate(&run, &FORCED, POSE_NATURAL, "-ts_adapt_type none -snes_max_funcs 2"));
  PetscCall(RunSolve(&run));
  PetscCall(TSITSFOGetFailure(run.ts, &failure));
  ExpectEqual(failure && strstr(failure, "FUNCTION_COUNT"), 1, "fails with: %s", failure ? failure : "");
  PetscCall(RunDestroy(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Test tests[] = {TEST(LookingChangesNothing), TEST(WhatIsIgnoredDrawsOneWarning), TEST(TheViewNamesTheTypeThatSolves),
                        TEST(LimitsTheEvaluations)};

  return RunTests(argc, argv, tests, PETSC_STATIC_ARRAY_LENGTH(tests));
}
