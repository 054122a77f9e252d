/* What the solvers in C and their binding in Cython share. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The equations, with their inputs in order. Those in brackets may be absent. */
typedef enum {
    SYLVESTER,           /* A, B, C:  AX + XB = C */
    NEGATED_SYLVESTER,   /* A, B, C:  AX + XB + C = 0 */
    DISCRETE_SYLVESTER,  /* A, B, C:  AXBᵀ − X + C = 0 */
    STAR_SYLVESTER,      /* A, B, C */
    LYAP, DLYAP,         /* A, Q, nothing, [E] */
    STAR_RICCATI,        /* A, B, C, D */
    CARE, DARE,          /* A, B, Q, [R, S, E, X0] */
    LQE, DLQE,           /* A, G, C, QN, RN, [NN] */
    GRAMIAN, DGRAMIAN,   /* A, B, [C]:  factors of the Gramians, as X and in place of the gain */
    PRODUCT,             /* A, [its low part], B, [its low part]:  X, and X's as the gain */
    SCHUR                /* A, its low part:  [T; U] for A = UᵀTU with T lower, likewise */
} Kind;

/* What is asked for, as in `Job` of __init__.py; but the stable side is −1. */
typedef struct {
    Kind kind;
    double error;
    int side;
    bool conjugates, by_doubling;
} Job;

/* The largest matrix is a pencil for states, costates and inputs. */
enum { MAX_ORDER = 3 * 400, MAX_INPUTS = 7 };

/* With scaling, more steps mean eigenvalues that are too near the imaginary axis. Working precision
   allows half as many. */
enum { MAX_DOUBLINGS = 64 };

/* The constants of core/_tolerances.py, which hands them over on import. */
typedef struct {
    double safety, safe_perturbation, rounding, double_scatter, fourfold_scatter, asymmetry;
    double unsteady;
    int trials;
} Tolerances;

extern Tolerances tolerances;

/* A matrix in the caller's memory, with strides in bytes. It is absent if `at` is null. */
typedef struct {
    const char *at;
    int rows, columns;
    ptrdiff_t row_stride, column_stride;
} View;

/* Where a Riccati equation's closed loop lies. The last is for a gain so large that even twofold
   precision cannot measure its error. */
typedef enum { UNKNOWN, AS_ASKED, ON_BOUNDARY, OUT_OF_REACH } Verdict;

typedef struct {
    /* Of a Riccati equation of control, even if it is declined: other methods would find the same.
       The error is zero if it is as small as was asked for. */
    Verdict verdict;
    double error;
    double residual;
    int doubling_steps, corrections;
    /* For each Newton step of a ⋆-Riccati equation: its residual and its inner steps. For each
       doubling step of another, if they are wanted: its residual and its relative change. */
    bool wants_history;
    int rows;
    double history[MAX_DOUBLINGS][2];
} Report;

static inline void record(Report *report, double residual, double other) {
    report->history[report->rows][0] = residual, report->history[report->rows++][1] = other;
}

/* The shapes must fit. X, the gain and the complex poles are written row by row, without gaps.
   A Riccati equation of control that has no room for its poles is spared the tests on them. */
typedef struct {
    Job job;
    View in[MAX_INPUTS];
    bool is_complex, wants_residual;
    double *X, *gain, *poles;
    Report report;
} Problem;

/* SciPy's routines, so that the process keeps one BLAS and one pool of threads. */
typedef struct {
    void (*dgemm)(char *, char *, int *, int *, int *, double *, double *, int *, double *, int *,
                  double *, double *, int *);
    void (*dgehrd)(int *, int *, int *, double *, int *, double *, double *, int *, int *);
    void (*dhseqr)(char *, char *, int *, int *, int *, double *, int *, double *, double *,
                   double *, int *, double *, int *, int *);
    void (*dsyevd)(char *, char *, int *, double *, int *, double *, double *, int *, int *, int *,
                   int *);
    void (*dgehd2)(int *, int *, int *, double *, int *, double *, double *, int *);
    void (*dorghr)(int *, int *, int *, double *, int *, double *, double *, int *, int *);
    void (*dlahqr)(int *, int *, int *, int *, int *, double *, int *, double *, double *, int *,
                   int *, double *, int *, int *);
    void (*zgees)(char *, char *, void *, int *, double *, int *, int *, double *, double *, int *,
                  double *, int *, double *, int *, int *);
} Lapack;

extern Lapack lapack;

/* Return whether the result passed its checks. `memory` holds the `workspace`. */
typedef bool Solve(Problem *problem, bool twofold, double *memory, size_t length);
Solve solve_baseline, solve_avx2;

/* Measured, in arrays of the order: the peak is 66, or 92 for a ⋆-Riccati equation, and each
   further doubling step that is kept adds one. Twofold precision takes twice the steps. */
static inline size_t workspace(Kind kind, int order, bool twofold) {
    size_t arrays = kind >= PRODUCT ? 20 : kind == STAR_RICCATI ? 128 : kind < CARE ? 76 : 96;
    return arrays * (1 + 2 * twofold) * (order + 4) * (order + 4) + 1000;
}

#if defined(__x86_64__) && defined(__GNUC__)
#define HAS_AVX2_BUILD 1
static inline bool has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}
#else
static inline bool has_avx2(void) { return false; }
#endif
