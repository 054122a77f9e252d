/* The same solvers for processors with AVX2 and FMA. They run only where `has_avx2` says so. */
#include "interface.h"

#ifdef HAS_AVX2_BUILD
#include <immintrin.h>
#include <math.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define LANES 4
#define ENTRY solve_avx2
#include "solve.h"

#ifdef __clang__
#pragma clang attribute pop
#endif

#else
bool solve_avx2(Problem *problem, bool twofold, double *memory, size_t length) {
    return solve_baseline(problem, twofold, memory, length);
}
#endif
