#include "compile.h"
#include "model/program.h"

/* A compiler's time grows faster than a function's length, so a long one is cut into parts, which pass values through an array */
#define NODES_OF_PART 2000

#define SPELL(name, operands, value) #value,
static const char *const formulas[] = {NULL, NULL, RD_ARITHMETIC(SPELL) RD_FUNCTIONS(SPELL)};

static void PrintOperand(FILE *out, const RDSubgraph *code, int reader, int i)
{
  const RDNode *node  = &code->nodes[i];
  const int     input = (int)node->value;

  if (node->operation == OP_CONSTANT) (void)fprintf(out, "%a", node->value);
  else if (node->operation != OP_INPUT) (void)fprintf(out, i / NODES_OF_PART == reader / NODES_OF_PART ? "v%d" : "kept[%d]", i);
  else if (input >= RD_INPUT_STATE && RDInputQuantity(input) == RD_VALUE) (void)fprintf(out, "u[%d]", RDInputSpecies(input));
  else (void)fputs(input == RD_INPUT_TIME ? "t" : "0", out);
}

static void PrintNode(FILE *out, const RDSubgraph *code, int i, PetscBool is_kept)
{
  const RDNode *node = &code->nodes[i];

  if (!RDOperandCount(node->operation)) return;
  (void)fprintf(out, "double v%d; {", i);
  for (int k = 0; k < RDOperandCount(node->operation); k++) {
    (void)fprintf(out, "double %c = ", 'a' + k);
    PrintOperand(out, code, i, node->operand[k]);
    (void)fputs("; ", out);
  }
  (void)fprintf(out, "v%d = %s;}\n", i, formulas[node->operation]);
  if (is_kept) (void)fprintf(out, "kept[%d] = v%d;\n", i, i);
}

static PetscErrorCode PrintFunction(FILE *out, const char name[], const RDSubgraph *code)
{
  const int  parts = (code->count - 1) / NODES_OF_PART + 1;
  PetscBool *is_kept;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(code->count, &is_kept));
  for (int i = 0; i < code->count; i++)
    for (int k = 0; k < 3; k++)
      if (code->nodes[i].operand[k] / NODES_OF_PART != i / NODES_OF_PART) is_kept[code->nodes[i].operand[k]] = PETSC_TRUE;
  for (int part = 0; part < parts; part++) {
    (void)fprintf(out,
                  "__attribute__((noinline)) static void %s%d(double t, const double *restrict u, double *restrict out, double *restrict kept) {\n",
                  name, part);
    for (int i = part * NODES_OF_PART; i < PetscMin((part + 1) * NODES_OF_PART, code->count); i++) PrintNode(out, code, i, is_kept[i]);
    for (int r = 0; r < code->num_roots; r++) {
      if (code->roots[r] / NODES_OF_PART != part) continue;
      (void)fprintf(out, "out[%d] = ", r);
      PrintOperand(out, code, code->roots[r], code->roots[r]);
      (void)fputs(";\n", out);
    }
    (void)fputs("}\n", out);
  }
  (void)fprintf(out, "void %s(double t, const double *u, double *out) {\nstatic double kept[%d];\n", name, code->count);
  for (int part = 0; part < parts; part++) (void)fprintf(out, "%s%d(t, u, out, kept);\n", name, part);
  (void)fputs("}\n", out);
  PetscCall(PetscFree(is_kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CompileModel(RDModel model, const char name[], CompiledFn **reaction, CompiledFn **jacobian)
{
  char          path[PETSC_MAX_PATH_LEN], command[2 * PETSC_MAX_PATH_LEN];
  PetscDLHandle library;
  FILE         *out;

  PetscFunctionBeginUser;
  PetscCheck(model->sharp.values && !model->tables.count && !model->num_events, PETSC_COMM_SELF, PETSC_ERR_SUP, "Only reactions are compiled");
  PetscCall(PetscSNPrintf(path, sizeof(path), "%s.new", name));
  PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "w", &out));
  (void)fputs("#include <math.h>\n"
              "static double RDModulo(double a, double b) {return a - b * floor(a / b);}\n"
              "static double RDBernoulliSlope(double z, double B) {return fabs(z) < 1e-4 ? z / 6 - 0.5 : B * (1 - B - z) / z;}\n",
              out);
  PetscCall(PrintFunction(out, "reaction", &model->sharp.values->code));
  PetscCall(PrintFunction(out, "jacobian", &model->sharp.jacobian->code));
  PetscCall(PetscFClose(PETSC_COMM_SELF, out));
  (void)snprintf(command, sizeof(command),
                 "n='%s'; cmp -s $n.new $n.c || { cc -x c -O2 -march=native -fno-math-errno -shared -fPIC $n.new -o $n.so -lm && mv $n.new $n.c; }",
                 name);
  PetscCheck(!system(command), PETSC_COMM_SELF, PETSC_ERR_SYS, "The compiler failed"); // NOLINT(cert-env33-c)
  PetscCall(PetscSNPrintf(path, sizeof(path), "./%s.so", name));
  PetscCall(PetscDLOpen(path, PETSC_DL_NOW, &library));
  PetscCall(PetscDLSym(library, "reaction", (void **)reaction));
  PetscCall(PetscDLSym(library, "jacobian", (void **)jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}
