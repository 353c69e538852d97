/* Warnings that are printed once in a process, however many steps or integrators repeat them. */
#include "warning.h"

/* Prints "Warning: " and the sentence on the first rank of the object, unless it has been printed before */
PetscErrorCode WarnOnce(PetscObject object, const char format[], ...)
{
  static char printed[8192];
  char        sentence[256], line[sizeof(sentence) + 16];
  va_list     arguments;

  PetscFunctionBegin;
  va_start(arguments, format);
  (void)vsnprintf(sentence, sizeof(sentence), format, arguments);
  va_end(arguments);
  PetscCall(PetscSNPrintf(line, sizeof(line), "Warning: %s\n", sentence));
  if (strstr(printed, line)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrlcat(printed, line, sizeof(printed)));
  PetscCall(PetscFPrintf(PetscObjectComm(object), PETSC_STDERR, "%s", line));
  PetscFunctionReturn(PETSC_SUCCESS);
}
