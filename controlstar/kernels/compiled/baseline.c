/* The solvers for any processor. */
#include "interface.h"

Lapack lapack;
Tolerances tolerances;

#ifdef __GNUC__
#define LANES 2
#else
#define LANES 1
#endif
#define ENTRY solve_baseline
#include "solve.h"
