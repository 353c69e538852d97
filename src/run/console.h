/* The standard output and error: nothing that a terminal would obey reaches them from a name, and a run outlives their reader. */
#pragma once

#include "compat.h"

/* Both print a ? for each control character. An error gets its line end. */
void RunPrintFormatted(FILE *out, const char format[], va_list arguments);
void RunPrintError(const char format[], ...) PETSC_ATTRIBUTE_FORMAT(1, 2);

/* Makes PETSc's own printing go on after a failed write */
void RunIgnoreLostOutput(void);
