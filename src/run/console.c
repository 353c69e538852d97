#include "model/text.h"
#include "run/console.h"

#define LONGEST_TEXT 8192

static PetscErrorCode (*print_in_petsc)(FILE *, const char[], va_list);

void RunPrintFormatted(FILE *out, const char format[], va_list arguments)
{
  char text[LONGEST_TEXT];

  (void)vsnprintf(text, sizeof(text), format, arguments);
  RDTextMakePrintable(text);
  (void)fputs(text, out);
}

void RunPrintError(const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  RunPrintFormatted(stderr, format, arguments);
  va_end(arguments);
  (void)fputc('\n', stderr);
}

/* To PETSc a failed write is an error, as after `| head` or when the terminal has closed */
static PetscErrorCode PrintWhileHeard(FILE *out, const char format[], va_list arguments)
{
  PetscFunctionBegin;
  if (out != stdout && out != stderr) PetscFunctionReturn(print_in_petsc(out, format, arguments));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  (void)!print_in_petsc(out, format, arguments);
  PetscCall(PetscPopErrorHandler());
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RunIgnoreLostOutput(void)
{
  if (print_in_petsc) return;
  print_in_petsc = PetscVFPrintf;
  PetscVFPrintf  = PrintWhileHeard;
}
