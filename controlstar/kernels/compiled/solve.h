/* From the caller's arrays to a result, or to a refusal that leaves the problem to Python.

   This file is compiled once for each instruction set, with LANES and ENTRY defined. */
#include "lanes.h"
#include "matrix.h"

#include "balance.h"
#include "product.h"
#include "spectrum.h"

#include "eliminate.h"
#include "francis.h"

#include "hamiltonian.h"
#include "schur.h"
#include "triangular.h"

#include "doubling.h"

#include "operator.h"

#include "accept.h"
#include "riccati.h"

#include "hammarling.h"
#include "linear.h"
#include "poles.h"
#include "star_riccati.h"

#include "kleinman.h"

static bool is_moderate(Matrix A) {
    if (norm(A) != 0) return is_in_range(norm(A));
    FOR(k, A.rows * A.stride) if (A.at[k] != 0) return false;
    return true;
}

/* A complex entry a + bi becomes the block [[a, −b], [b, a]], so that H becomes T. */
static Matrix load(Arena *arena, View view) {
    int size = 1 + arena->is_complex;
    Matrix A = zeros(arena, size * view.rows, size * view.columns);
    FOR(i, view.rows) FOR(j, view.columns) {
        const char *entry = view.at + i * view.row_stride + j * view.column_stride;
        if (arena->is_complex) set_complex(A, i, j, entry);
        else memcpy(&AT(A, i, j), entry, sizeof(double));
    }
    return A;
}

static bool store(Matrix A, double *out) {
    if (!A.arena->is_complex) FOR(i, A.rows) FOR(j, A.columns) *out++ = AT(A, i, j);
    else FOR(i, A.rows / 2) FOR(j, A.columns / 2) {
        const double *from = &AT(A, 2 * i, 2 * j);
        *out++ = (from[0] + from[A.stride + 1]) / 2, *out++ = (from[A.stride] - from[1]) / 2;
    }
    return is_moderate(A);
}

/* Return JA or AJ for J = diag(1, −1, 1, …). The blocks of Aᵀ are J blocks(A)ᵀ J. */
static Matrix flipped(Matrix A, bool rows) {
    if (!A.arena->is_complex) return A;
    Matrix F = times(1, A);
    FOR(i, A.rows) FOR(j, A.columns) if ((rows ? i : j) % 2) AT(F, i, j) *= -1;
    return F;
}

static bool symmetrize_in_place(Matrix A) {
    if (is_symmetric(A)) return true;
    double *mark = A.arena->next;
    Matrix symmetric = part(A, 1);
    bool is_near = 2 * norm(sub(A, symmetric)) <= tolerances.asymmetry * norm(A);
    return keep(A, symmetric, mark), is_near;
}

static bool linear_problem(Problem *p, Matrix *in) {
    Kind kind = p->job.kind;
    Operator L = {kind == STAR_SYLVESTER ? STAR : CONTINUOUS, in[0]};
    Matrix C = in[2], X;
    if (kind == LYAP || kind == DLYAP) {
        L = lyapunov(kind == DLYAP, in[0], in[3]), C = in[1];
        if (!symmetrize_in_place(C)) return false;
    } else if (kind == DISCRETE_SYLVESTER) {
        L.form = DISCRETE, L.B = flipped(flipped(in[1], true), false);
    } else if (kind == STAR_SYLVESTER && !p->job.conjugates) {
        L.A = flipped(L.A, true), L.B = transposed(flipped(in[1], true)), C = flipped(C, true);
    } else {
        L.B = transposed(in[1]);
    }
    if (kind == LYAP || kind == NEGATED_SYLVESTER) C = times(-1, C);
    if (kind == STAR_SYLVESTER && p->job.conjugates && !p->is_complex) {
        /* A real solution must be unique among complex ones too. */
        double *mark = C.arena->next;
        if (!solve_linear((Operator){STAR, L.A, times(-1, L.B)}, C, p, &X)) return false;
        C.arena->next = mark, p->report.rows = 0;
    }
    if (!solve_linear(L, C, p, &X)) return false;
    if (p->wants_residual) p->report.residual = linear_residual(L, X, C);
    return store(X, p->X);
}

static bool star_riccati_problem(Problem *p, Matrix *in) {
    if (!p->job.conjugates) FOR(k, 4) in[k] = flipped(in[k], false);
    Matrix X;
    Spectrum poles;
    if (!solve_star_riccati((StarRiccati){in[0], in[1], in[2], in[3]}, p, &X, &poles)) return false;
    return write_sorted(poles, p->job.conjugates, p->poles), store(X, p->X);
}

static bool riccati_problem(Problem *p, Matrix *in) {
    Arena *arena = in[0].arena;
    Kind kind = p->job.kind;
    bool dual = kind == LQE || kind == DLQE, discrete = kind == DARE || kind == DLQE;
    Riccati e = {discrete, p->job.side, in[0], in[1], in[2], in[3], in[4], in[5]};
    if (!symmetrize_in_place(in[2 + dual])) return false;
    if (dual) {
        e.A = transposed(in[0]), e.B = transposed(in[2]), e.R = in[4], e.E = (Matrix){0};
        e.Q = exact_mul(in[1], exact_mul(in[3], transposed(in[1])));
        e.S = in[5].at ? exact_mul(in[1], in[5]) : in[5];
    }
    if (!e.R.at) e.R = identity(arena, e.B.columns);
    if (!e.S.at) e.S = zeros(arena, e.B.rows, e.B.columns);
    Regulator found;
    if (!(symmetrize_in_place(e.R) && solve_riccati(e, p, &found))) return false;
    if (p->wants_residual) p->report.residual = riccati_residual(e, found.X);
    if (p->poles) write_sorted(found.poles, dual, p->poles);
    if (!(store(dual ? transposed(found.K) : found.K, p->gain) && store(found.X, p->X)))
        p->report.verdict = UNKNOWN;
    return p->report.verdict == AS_ASKED && p->report.error == 0;
}

/* Return the moduli of the entries that are too long for exact products, and stir all their bits
   into the generator. */
static Matrix long_entries(Matrix A) {
    Matrix L = absolute(A);
    FOR(k, A.rows * A.stride) {
        unsigned long long high, low = 0;
        memcpy(&high, A.at + k, sizeof high);
        if (A.low) memcpy(&low, A.low + k, sizeof low);
        if (!(high << 37 | low << 1)) L.at[k] = 0;
        A.arena->random = 31 * A.arena->random + (high ^ low ^ (high ^ low) >> 32);
    }
    return L;
}

/* For kernels/_twofold.py, which explains the noise. */
static bool product_problem(Problem *p, Matrix *in) {
    Matrix A = in[0], B = in[2];
    A.low = in[1].at, B.low = in[3].at;
    Matrix terms = add(mul(long_entries(A), absolute(B)), mul(absolute(A), long_entries(B)));
    Matrix C = exact_mul(A, B), noise = random_matrix(A.arena, C.rows, C.columns);
    FOR(k, vectors(C)) ROW(noise, 0)[k] *= ROW(terms, 0)[k];
    C = combine(1, C, EPS * EPS / 2, noise);
    if (C.arena->is_complex) FOR(i, C.rows) for (int j = 1; j < C.columns; j += 2) {
        Pair entry = get(C, i ^ 1, j - 1); /* a mean of the two copies would be rounded */
        set(C, i, j, i % 2 ? entry : negated(entry));
    }
    return store(C, p->X), store(low_part(C), p->gain), true;
}

static bool schur_problem(Problem *p, Matrix *in) {
    Matrix A = in[0];
    A.low = in[1].at;
    Schur form;
    if (!twofold_schur_form(A, true, &form)) return false;
    Matrix both = zeros_as(A, 2 * A.rows, A.rows);
    set_block(both, 0, 0, 1, form.T), set_block(both, A.rows, 0, 1, form.U);
    return store(both, p->X), store(low_part(both), p->gain), true;
}

static bool gramian_problem(Problem *p, Matrix *in) {
    Matrix S, R;
    if (!solve_gramians(p->job.kind == DGRAMIAN, in[0], in[1], in[2], p->job.error, &S, &R))
        return false;
    return store(S, p->X) && (!in[2].at || store(R, p->gain));
}

bool ENTRY(Problem *p, bool twofold, double *memory, size_t length) {
    Arena arena = {memory, memory, memory + length, false, twofold, p->is_complex, 20140101};
    Kind kind = p->job.kind;
    Matrix in[MAX_INPUTS] = {{0}};
    p->report.doubling_steps = p->report.corrections = p->report.rows = 0;
    p->report.verdict = UNKNOWN;
    FOR(k, MAX_INPUTS)
        if (p->in[k].at && !is_moderate(in[k] = load(&arena, p->in[k])) && kind < PRODUCT)
            return false;
    bool solved = kind < STAR_RICCATI    ? linear_problem(p, in)
                  : kind == STAR_RICCATI ? star_riccati_problem(p, in)
                  : kind < GRAMIAN       ? riccati_problem(p, in)
                  : kind < PRODUCT       ? gramian_problem(p, in)
                  : kind == PRODUCT      ? product_problem(p, in)
                                         : schur_problem(p, in);
    if (arena.exhausted) p->report.verdict = UNKNOWN;
    return solved && !arena.exhausted;
}
