/* The cycle in single precision. */
typedef float Real;

#include "passes.h"

const Kernels RDSingleKernels = KERNELS("single");
