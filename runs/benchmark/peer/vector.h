/* What both peers need to call CVODE. */
#pragma once

#include <petscsys.h>

#if defined(HAVE_CVODE)
  #include <nvector/nvector_serial.h>

  #define CallCVODE(call)                                                                                                                            \
    do {                                                                                                                                             \
      const int flag = (call);                                                                                                                       \
      PetscCheck(flag >= 0, PETSC_COMM_SELF, PETSC_ERR_LIB, "%s returned %d", #call, flag);                                                          \
    } while (0)

N_Vector MakeFastVector(PetscInt n, double values[], SUNContext sundials);
#endif
