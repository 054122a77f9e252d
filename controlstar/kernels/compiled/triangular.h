/* The back substitution of Bartels and Stewart, on whole vectors, which LAPACK's dtrsyl is not. */

/* The order, 1 or 2, of the diagonal block that starts at i in a lower quasi-triangular T. */
INLINE int block_order(Matrix T, int i) { return 1 + (i + 1 < T.rows && AT(T, i, i + 1) != 0); }

/* Solve aY + Ybᵀ = c for blocks of order 2, or of order 1 doubled into a multiple of I.
   By Cayley and Hamilton, (a² + trace(b) a + det(b) I) Y = a c + c adj(b)ᵀ. */
INLINE void solve_block(double a[2][2], double b[2][2], double c[2][2], double y[2][2]) {
    double trace = b[0][0] + b[1][1], determinant = b[0][0] * b[1][1] - b[0][1] * b[1][0];
    double m[2][2], r[2][2];
    FOR(i, 2) FOR(j, 2) {
        m[i][j] = a[i][0] * a[0][j] + a[i][1] * a[1][j] + trace * a[i][j] + (i == j) * determinant;
        r[i][j] = a[i][0] * c[0][j] + a[i][1] * c[1][j] + c[i][j] * b[!j][!j] - c[i][!j] * b[j][!j];
    }
    double scale = 1 / (m[0][0] * m[1][1] - m[0][1] * m[1][0]);
    FOR(i, 2) FOR(j, 2) y[i][j] = (m[!i][!i] * r[i][j] - m[i][!i] * r[!i][j]) * scale;
}

INLINE void read_block(Matrix T, int i, int order, double a[2][2]) {
    FOR(r, 2) FOR(s, 2) a[r][s] = order == 2 ? AT(T, i + r, i + s) : (r == s) * AT(T, i, i);
}

/* Overwrite Y with the solution of SZ + ZTᵀ = Y, for lower quasi-triangular S and T. */
static void substitute_in_place(Matrix S, Matrix T, Matrix Y) {
    Matrix known = blank(Y.arena, 2, Y.columns), upper = transposed(T);
    int width = Y.stride / LANES;
    for (int i = 0, p; i < S.rows; i += p) {
        double a[2][2], b[2][2], c[2][2], y[2][2];
        read_block(S, i, p = block_order(S, i), a);
        FOR(r, p) {
            FOR(v, width) ROW(known, r)[v] = ROW(Y, i + r)[v];
            FOR(k, i) subtract_row(ROW(known, r), AT(S, i + r, k), ROW(Y, k), 0, width);
        }
        for (int j = 0, q; j < T.rows; j += q) {
            read_block(T, j, q = block_order(T, j), b);
            FOR(r, 2) FOR(s, 2) c[r][s] = r < p && s < q ? AT(known, r, j + s) : 0;
            if (p + q == 2) y[0][0] = c[0][0] / (a[0][0] + b[0][0]);
            else solve_block(a, b, c, y);
            FOR(r, p) FOR(s, q) {
                AT(Y, i + r, j + s) = y[r][s];
                subtract_row(ROW(known, r), y[r][s], ROW(upper, j + s), (j + q) / LANES, width);
            }
        }
    }
}

/* `solve_block` in twofold precision. */
static Matrix solve_twofold_block(Matrix a, Matrix b, Matrix c) {
    Matrix m = zeros_as(c, a.rows, a.rows);
    if (b.rows == 1) {
        FOR(i, a.rows) set(m, i, i, get(b, 0, 0));
        return divide(add(a, m), c);
    }
    Matrix adjugate = zeros_as(c, 2, 2); /* transposed */
    FOR(i, 2) FOR(j, 2) set(adjugate, i, j, i == j ? get(b, !i, !i) : negated(get(b, !i, !j)));
    Pair sum = plus(get(b, 0, 0), get(b, 1, 1));
    Pair determinant = blend(get(b, 0, 0), get(b, 1, 1), negated(get(b, 0, 1)), get(b, 1, 0));
    FOR(i, a.rows) FOR(j, a.rows)
        set(m, i, j, blend(sum, get(a, i, j), determinant, pair(i == j)));
    return divide(add(mul(a, a), m), add(mul(a, c), mul(c, adjugate)));
}

/* The same as `substitute_in_place`, but halving the larger side turns most work into products. */
static void triangular_solve_in_place(Matrix S, Matrix T, Matrix Y) {
    double *mark = Y.arena->next;
    bool is_block = block_order(S, 0) == S.rows;
    if (!Y.low && Y.rows < BLAS_FROM && Y.columns < BLAS_FROM) {
        substitute_in_place(S, T, Y);
    } else if (is_block && block_order(T, 0) == T.rows) {
        assign(Y, solve_twofold_block(S, T, Y));
    } else if (is_block || (!Y.low && Y.rows < Y.columns)) {
        Matrix Z = transposed(Y);
        triangular_solve_in_place(T, S, Z);
        assign(Y, transposed(Z));
    } else {
        int k = S.rows / 2 - 1 + block_order(S, S.rows / 2 - 1), rest = S.rows - k;
        Matrix top = rows_of(Y, 0, k), bottom = rows_of(Y, k, rest);
        triangular_solve_in_place(block(S, 0, 0, k, k), T, top);
        assign(bottom, sub(bottom, mul(block(S, k, 0, rest, k), top)));
        triangular_solve_in_place(block(S, k, k, rest, rest), T, bottom);
    }
    Y.arena->next = mark;
}
