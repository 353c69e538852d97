/* The cycle in single precision, compiled for AVX-512. */
typedef float Real;

#include "cycle.h"

const Kernels RDWideKernels = {"single", sizeof(Real), Linearize, Factor, LoadFinest, Cycle};
