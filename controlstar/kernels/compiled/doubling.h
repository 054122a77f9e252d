/* Palindromic doubling, as Newton's iteration S ← (S + S⁻¹)/2 for the matrix sign function. */

/* Empirical. Below the first relative change, scaling would only disturb the quadratic
   convergence. Below the second, a change that fails to halve is rounding. Below the third, the
   error, which is about its square, is small enough for refinement. */
static const double SCALE_UNTIL = 1e-2, STALLS_BELOW = 1e-4, CONVERGED = 1e-7;

/* What a Lyapunov equation needs of the iteration: step k multiplied S by factors[k], and then
   took the inverse that is kept here. */
typedef struct {
    int steps;
    double factors[MAX_DOUBLINGS], changes[MAX_DOUBLINGS];
    Matrix inverses[MAX_DOUBLINGS];
    /* Whether S is Hamiltonian, and its blocks G and Q have had low rank so far. */
    bool low_rank;
} Doubling;

typedef enum { KEEP_INVERSES, ANY_MATRIX, HAMILTONIAN } Use;

/* Take the next step in place, and return the relative change. */
static double sign_step(Matrix S, Use use, Doubling *doubling) {
    int k = doubling->steps++;
    double *mark = S.arena->next, size = norm(S);
    if (!k) doubling->low_rank = use == HAMILTONIAN && S.rows >= 2 * BLAS_FROM;
    Matrix T = blank(S.arena, S.rows, S.rows);
    if (!(doubling->low_rank = doubling->low_rank && invert_hamiltonian(S, T)))
        S.arena->next = mark, T = inverse(S);
    double factor = !k || doubling->changes[k - 1] > SCALE_UNTIL ? sqrt(norm(T) / size) : 1;
    Lanes squares = splat(0);
    FOR(v, vectors(S)) {
        Lanes old = factor * ROW(S, 0)[v], step = 0.5 * (ROW(T, 0)[v] * (1 / factor) - old);
        ROW(S, 0)[v] = old + step, squares = multiply_add(step, step, squares);
    }
    if (use != KEEP_INVERSES) S.arena->next = mark;
    doubling->factors[k] = factor, doubling->inverses[k] = T;
    return doubling->changes[k] = 2 * sqrt(sum_of(squares)) / (factor * size);
}

/* Overwrite S with its sign. Return false if that fails. */
static bool sign_in_place(Matrix S, Use use, Doubling *doubling) {
    double change = INFINITY;
    for (doubling->steps = 0; doubling->steps < MAX_DOUBLINGS;) {
        double previous = change;
        if (!isfinite(change = sign_step(S, use, doubling))) return false;
        if (change < CONVERGED || (previous < STALLS_BELOW && change > previous / 2)) return true;
    }
    return false;
}

/* Solve SᵀX + XS = C, given the doubling of an S whose sign is side · I. */
static Matrix doubling_solve(const Doubling *doubling, int side, Matrix C) {
    Matrix X = times(0.5 * side, C);
    double *mark = C.arena->next;
    FOR(k, doubling->steps) {
        Matrix T = doubling->inverses[k];
        double factor = doubling->factors[k];
        assign(X, combine(factor / 2, X, 0.5 / factor, mul(tmul(T, X), T)));
        C.arena->next = mark;
    }
    return X;
}

/* Return the X for which [I; X] spans the invariant subspace on which the sign S is −I. */
static Matrix stable_graph(Matrix S) {
    int n = S.rows / 2;
    Matrix N = shifted(S, 1);
    return times(-1, divide(block(N, 0, n, 2 * n, n), block(N, 0, 0, 2 * n, n)));
}
