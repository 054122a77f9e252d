/* From the caller's arrays to a result, or to a refusal that leaves the problem to Python.

   This file is compiled once for each instruction set, with LANES and ENTRY defined. */
#include "matrix.h"

#include "balance.h"
#include "accept.h"
#include "eliminate.h"
#include "schur.h"
#include "twofold.h"

#include "hamiltonian.h"
#include "doubling.h"
#include "triangular.h"

#include "linear.h"

#include "riccati.h"
#include "star_riccati.h"

/* Within this range of norms, the square of any product of a few matrices is a normal number. */
static bool is_in_range(Matrix A) {
    double size = norm(A);
    if (size != 0) return 1e-40 < size && size < 1e40;
    FOR(k, A.rows * A.stride) if (A.at[k] != 0) return false;
    return true;
}

static Matrix load(Arena *arena, View view) {
    Matrix A = zeros(arena, view.rows, view.columns);
    FOR(i, A.rows) FOR(j, A.columns)
        memcpy(&AT(A, i, j), view.at + i * view.row_stride + j * view.column_stride,
               sizeof(double));
    return A;
}

static void store(Matrix A, double *out) {
    FOR(i, A.rows) FOR(j, A.columns) *out++ = AT(A, i, j);
}

static bool symmetrize_in_place(Matrix A) {
    Matrix symmetric = part(A, 1);
    bool is_near = 2 * norm(sub(A, symmetric)) <= tolerances.asymmetry * norm(A);
    return assign(A, symmetric), is_near;
}

static bool linear_problem(Problem *p, Matrix *in, Matrix *X) {
    Kind kind = p->kind;
    bool symmetric = kind == LYAP || kind == DLYAP;
    Form form = kind == STAR_SYLVESTER ? STAR
              : kind == DLYAP || kind == DISCRETE_SYLVESTER ? DISCRETE
              : CONTINUOUS;
    Matrix B = symmetric ? in[0] : form == DISCRETE ? in[1] : transposed(in[1]);
    Matrix C = times(kind == LYAP || kind == NEGATED_SYLVESTER ? -1 : 1, in[symmetric ? 1 : 2]);
    Operator L = {form, in[0], B, symmetric};
    if ((symmetric && !symmetrize_in_place(C)) || !solve_linear(L, C, X, &p->report)) return false;
    if (p->wants_residual) p->report.residual = linear_residual(L, *X, C);
    return true;
}

static bool riccati_problem(Problem *p, Matrix *in, Matrix *X) {
    Arena *arena = in[0].arena;
    bool dual = p->kind == LQE || p->kind == DLQE;
    Riccati e = {.discrete = p->kind == DARE || p->kind == DLQE, .A = in[0], .B = in[1]};
    if (!symmetrize_in_place(in[2 + dual])) return false;
    if (dual) {
        e.A = transposed(in[0]), e.B = transposed(in[2]), e.R = in[4];
        e.Q = twofold(zeros(arena, e.A.rows, e.A.rows));
        add_twofold_product(e.Q, 1, in[1], exact_product(in[3], transposed(in[1])));
    } else {
        e.Q = twofold(in[2]), e.R = in[3].at ? in[3] : identity(arena, e.B.columns);
    }
    e.S = !dual && in[4].at ? in[4] : zeros(arena, e.B.rows, e.B.columns);
    Matrix K;
    if (!(symmetrize_in_place(e.R) && solve_riccati(e, X, &K, p->poles, &p->report))) return false;
    if (p->wants_residual) p->report.residual = riccati_residual(e, *X);
    return store(dual ? transposed(K) : K, p->gain), is_in_range(K);
}

bool ENTRY(Problem *p, double *memory, size_t length) {
    Arena arena = {memory, memory, memory + length, false};
    Matrix in[MAX_INPUTS] = {{0}}, X;
    FOR(k, MAX_INPUTS)
        if (p->in[k].at && !is_in_range(in[k] = load(&arena, p->in[k]))) return false;
    p->report.doubling_steps = p->report.corrections = p->report.rows = 0;
    bool solved;
    if (p->kind == STAR_RICCATI)
        solved = solve_star_riccati((StarRiccati){in[0], in[1], in[2], in[3]}, &X, p->poles,
                                    &p->report);
    else
        solved = p->kind < STAR_RICCATI ? linear_problem(p, in, &X) : riccati_problem(p, in, &X);
    if (!solved || arena.exhausted || !is_in_range(X)) return false;
    return store(X, p->X), true;
}
