/* Palindromic doubling, as Newton's iteration S ← (S + S⁻¹)/2 for the matrix sign function. */

/* Empirical. Below the first relative change, scaling would only disturb the quadratic
   convergence. Below the second, a change that fails to halve is rounding. Below the third, the
   error, which is about its square, is small enough for refinement. Twofold precision squares the
   last two. */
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
    if (!k) doubling->low_rank = use == HAMILTONIAN && S.rows >= 2 * BLAS_FROM && !S.low;
    Matrix T = blank(S.arena, S.rows, S.rows);
    if (!(doubling->low_rank = doubling->low_rank && invert_hamiltonian(S, T)))
        S.arena->next = mark, T = inverse(S);
    if (use == KEEP_INVERSES) mark = S.arena->next;
    /* Norms can be far above the eigenvalues where twofold precision is needed. So it scales by the
       determinant, and also waits for that to converge. */
    double mean = S.low ? S.arena->log_determinant / S.rows : 0, factor = 1;
    if (!k || doubling->changes[k - 1] > SCALE_UNTIL)
        factor = S.low ? exp(-mean) : sqrt(norm(T) / size);
    Lanes squares = splat(0);
    FOR(v, vectors(S)) {
        Lanes old = factor * ROW(S, 0)[v], step = 0.5 * (ROW(T, 0)[v] * (1 / factor) - old);
        squares = multiply_add(step, step, squares);
        if (!S.low) ROW(S, 0)[v] = old + step;
    }
    if (S.low) assign(S, combine(factor / 2, S, 0.5 / factor, T));
    S.arena->next = mark, doubling->factors[k] = factor, doubling->inverses[k] = T;
    return doubling->changes[k] = larger(2 * sqrt(sum_of(squares)) / (factor * size), fabs(mean));
}

/* Overwrite S with its sign. Return false if that fails. */
static bool sign_in_place(Matrix S, Use use, Doubling *doubling) {
    double change = INFINITY, stalls = STALLS_BELOW, converged = CONVERGED;
    if (S.low) stalls *= stalls, converged *= converged;
    for (doubling->steps = 0; doubling->steps < MAX_DOUBLINGS / (S.low ? 1 : 2);) {
        double previous = change;
        if (!isfinite(change = sign_step(S, use, doubling))) return false;
        if (change < converged || (previous < stalls && change > previous / 2)) return true;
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
        keep(X, combine(factor / 2, X, 0.5 / factor, mul(tmul(T, X), T)), mark);
    }
    return X;
}

/* Return the X for which [I; X] spans the invariant subspace on which the sign S is side · I. */
static Matrix graph(Matrix S, int side) {
    int n = S.rows / 2;
    Matrix N = shifted(S, -side);
    return times(-1, divide(block(N, 0, n, 2 * n, n), block(N, 0, 0, 2 * n, n)));
}

/* Return that X for a Hamiltonian matrix by structure-preserving doubling, as in kernels/_sda.py.
   It takes more steps than the sign, but inverts nothing whose condition is the square of X's. */
static Matrix structured_doubling(Matrix H, int side, int *steps) {
    int n = H.rows / 2;
    inverse(H);
    double gamma = -side * pow(2, 0.25) * exp(H.arena->log_determinant / H.rows);
    Matrix J = zeros(H.arena, 2 * n, 2 * n);
    FOR(i, 2 * n) AT(J, i, i) = i < n ? -gamma : gamma;
    Matrix form = shifted(times(-2, mul(inverse(add(H, J)), J)), 1), E = block(form, 0, 0, n, n);
    Matrix G = times(-1, part(block(form, 0, n, n, n), 1));
    Matrix X = times(-1, part(block(form, n, 0, n, n), 1));
    double *mark = H.arena->next;
    for (*steps = 1; *steps < MAX_DOUBLINGS; ++*steps) {
        Matrix W = inverse(shifted(times(-1, mul(G, X)), 1)), WE = mul(W, E);
        assign(X, add(X, part(tmul(E, mul(X, WE)), 1)));
        assign(G, add(G, part(mul(mul(E, mul(W, G)), transposed(E)), 1)));
        if (!(norm(keep(E, mul(E, WE), mark)) > EPS * EPS)) break;
    }
    return X;
}
