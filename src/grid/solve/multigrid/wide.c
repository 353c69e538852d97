/* The cycle in single precision, compiled for AVX-512. */
typedef float Real;

#include "passes.h"

const Kernels RDWideKernels = KERNELS("single");
