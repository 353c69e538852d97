/* The cycle in single precision. */
typedef float Real;

#include "cycle.h"

const Kernels RDSingleKernels = KERNELS("single");
