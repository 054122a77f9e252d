/* Cholesky factors of Gramians by Hammarling's method, as reduction/_hammarling.py derives it. T is
   lower quasi-triangular here, so the leading block comes first, and the factor is lower too. */

/* Remove from v its part along the unit vector u, twice for orthogonality; return that part. */
static double orthogonalize(Matrix v, Matrix u) {
    double total = 0;
    FOR(pass, 2) {
        double share = inner(u, v);
        subtract_row(ROW(v, 0), share, ROW(u, 0), 0, vectors(v)), total += share;
    }
    return total;
}

/* Solve for the diagonal block at i: write its factor into U, overwrite its rows of B with G, and
   return its M. A block of order 2 has the trace t and the determinant ω². By Cayley and Hamilton,
   F = [B, (T − tI)B/ω] has FFᵀ = −2tX and TF = FJ, with J = [tI, −ωI; ωI, 0]. */
static Matrix factor_block(Matrix T, int i, int order, Matrix U, Matrix B) {
    Matrix M = block(T, i, i, order, order), G = rows_of(B, i, order);
    double t = trace(M), length = sqrt(-2 * t);
    if (norm(G) == 0) return M;
    if (order == 1) {
        AT(U, i, i) = norm(G) / length;
        return assign(G, times(1 / AT(U, i, i), G)), M;
    }
    double omega = sqrt(AT(M, 0, 0) * AT(M, 1, 1) - AT(M, 0, 1) * AT(M, 1, 0));
    int m = B.columns;
    Matrix F = zeros(T.arena, 2, 2 * m), first = rows_of(F, 0, 1), second = rows_of(F, 1, 1);
    set_block(F, 0, 0, 1, G), set_block(F, 0, m, 1 / omega, mul(shifted(M, -t), G));
    AT(U, i, i) = norm(first) / length, assign(first, times(1 / norm(first), first));
    AT(U, i + 1, i) = orthogonalize(second, first) / length;
    AT(U, i + 1, i + 1) = norm(second) / length, assign(second, times(1 / norm(second), second));
    Matrix left = block(F, 0, 0, 2, m), right = block(F, 0, m, 2, m), lt = transposed(left);
    assign(G, times(length, left));
    return combine(t, mul(left, lt), 2 * omega, part(mul(right, lt), -1));
}

/* Fill U and M for the states from i to `end`, and overwrite those rows of B with G. Rows that have
   shrunk to their `rounding` are left out. */
static void hammarling_in_place(Matrix T, int i, int end, Matrix U, Matrix M, Matrix B,
                                const double *rounding) {
    double *mark = T.arena->next;
    int n = end - i, significant = 0;
    FOR(k, n) significant += norm(rows_of(B, i + k, 1)) > rounding[i + k];
    if (!significant) {
        memset(&AT(B, i, 0), 0, sizeof(double) * n * B.stride);
        set_block(M, i, i, 1, block(T, i, i, n, n));
    } else if (block_order(T, i) == n) {
        set_block(M, i, i, 1, factor_block(T, i, n, U, B));
    } else {
        int k = n / 2 - 1 + block_order(T, i + n / 2 - 1), j = i + k, rest = n - k;
        hammarling_in_place(T, i, j, U, M, B, rounding);
        Matrix G = rows_of(B, i, k), lower = rows_of(B, j, rest), Gt = transposed(G);
        Matrix coupling = mul(block(T, j, i, rest, k), block(U, i, i, k, k));
        Matrix Y = combine(-1, mul(lower, Gt), -1, coupling);
        triangular_solve_in_place(block(T, j, j, rest, rest), block(M, i, i, k, k), Y);
        set_block(U, j, i, 1, Y), assign(lower, sub(lower, mul(Y, G)));
        hammarling_in_place(T, j, end, U, M, B, rounding);
        set_block(M, j, i, -1, mul(lower, Gt));
    }
    T.arena->next = mark;
}

/* Return the S with SSᵀ = X for L(X) = ∓BBᵀ, given the Schur form of a stable L. */
static Matrix hammarling(const Solver *s, Matrix B) {
    int n = B.rows;
    Matrix S = blank(B.arena, n, n);
    double *mark = B.arena->next, *rounding = blank(B.arena, 1, n).at;
    B = times(s->L.form == DISCRETE ? sqrt(2) : 1, mul(s->inner_left, mul(s->first.U, B)));
    FOR(i, n) rounding[i] = EPS * norm(rows_of(B, i, 1));
    Matrix U = zeros(B.arena, n, n);
    hammarling_in_place(s->first.T, 0, n, U, zeros(B.arena, n, n), B, rounding);
    return keep(S, tmul(s->first.U, U), mark);
}

/* Return the matrix with its rows, its columns, or both in reverse order. */
static Matrix reversed(Matrix A, bool rows, bool columns) {
    if (!A.at) return A;
    Matrix R = zeros(A.arena, A.rows, A.columns);
    FOR(i, A.rows) FOR(j, A.columns)
        AT(R, i, j) = AT(A, rows ? A.rows - 1 - i : i, columns ? A.columns - 1 - j : j);
    return R;
}

/* Return the solver for Aᵀ, from the Schur form of A. */
static Solver adjoint(Solver s) {
    s.L.A = s.L.B = transposed(s.L.A);
    s.first.T = reversed(transposed(s.first.T), true, true);
    s.first.U = reversed(s.first.U, true, false), s.second = s.first;
    s.inner_left = s.inner_right = reversed(transposed(s.inner_left), true, true);
    return s;
}

/* Return the error of the Gramian SSᵀ, as Newton's correction for a twofold residual. */
static Correction gramian_error(const Solver *s, Matrix S, Matrix B) {
    Matrix R = blank(S.arena, S.rows, S.rows);
    double *mark = S.arena->next;
    Matrix C = times(s->L.form == DISCRETE ? 1 : -1, exact_mul(B, transposed(B)));
    Matrix X = exact_mul(S, transposed(S));
    double terms = bound(s->L) * norm(X);
    return correct(s, keep(R, sub(C, apply(s->L, X, exact_mul)), mark), terms);
}

/* Return the relative size of a Gramian's error, as the other's factor weighs it. The solver's
   rounding adds a multiple of `image` to it. */
static double weighed(const Solver *s, Correction c, Matrix other, double size) {
    double *mark = other.arena->next, error = norm(tmul(other, mul(c.step, other)));
    error += c.unseen * inner(other, mul(s->image, other));
    return other.arena->next = mark, error / size;
}

/* Find the factor S of the controllability Gramian; and given C, the factor R of the other, with
   the errors measured in the Hankel singular values as in reduction/_pair.py. */
static bool solve_gramians(bool discrete, Matrix A, Matrix B, Matrix C, double target, Matrix *S,
                           Matrix *R) {
    Matrix d = osborne(A, discrete), r = reciprocals(d);
    Solver first;
    B = scaled(r, B, ones(A.arena, B.columns));
    if (!factor_by_schur(&first, lyapunov(discrete, scaled(r, A, d), (Matrix){0}))) return false;
    if (!(first.side < 0 && is_reliable(&first))) return false;
    Correction fix = gramian_error(&first, *S = hammarling(&first, B), B);
    Matrix same = ones(A.arena, A.rows);
    double error;
    if (C.at) {
        Solver second = adjoint(first);
        if (!is_reliable(&second)) return false;
        C = scaled(d, transposed(C), ones(A.arena, C.rows)), *R = hammarling(&second, C);
        Matrix product = tmul(*R, *S);
        double size = norm(tmul(product, product));
        error = weighed(&first, fix, *R, size)
                + weighed(&second, gramian_error(&second, *R, C), *S, size);
        if (!is_in_range(size)) return false;
        *R = scaled(r, *R, same);
    } else {
        Matrix X = mul(*S, transposed(*S));
        error = relative_error(fix.step, hidden_error(&first, fix, d, d), X, d, d);
    }
    return *S = scaled(d, *S, same), 2 * error <= target; /* the step has an error of its own */
}
