/* The cycle in double precision, for the systems that single precision would spoil. */
typedef double Real;

#include "passes.h"

const Kernels RDDoubleKernels = KERNELS("double");
