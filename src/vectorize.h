/* Vector code chosen when the program loads, so that one binary suits a mixed cluster. */
#pragma once

#include <stddef.h>

#if defined(__x86_64__) && defined(__gnu_linux__) && !defined(__clang__) && !defined(__INTEL_COMPILER) && __GNUC__ >= 12 && !defined(__AVX512F__)
  #define VECTORIZED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
  #define VECTORIZED
#endif

/* For the parts of a VECTORIZED function, which must be compiled into each of its versions */
#define ALWAYS_INLINE static inline __attribute__((always_inline))

#define RD_CACHE_LINE 64

/* The first address from `memory` on that starts a cache line */
static inline void *RDAlign(void *memory)
{
  return (char *)memory + (-(size_t)memory & (RD_CACHE_LINE - 1));
}
