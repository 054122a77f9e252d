/* Matrix products, in working and in twofold precision. */

/* Measured: from this order on, the BLAS repays the cost of its call. */
enum { BLAS_FROM = 40 };

/* C = AB, or C += AB if `adds`. Entry (i, k) of A is a[i · down + k · right]. */
typedef struct {
    const double *a;
    int down, right;
    Matrix B, C;
    bool adds;
} Product;

/* A tile of the product, whose sums stay in registers. */
INLINE void tile(Product p, int height, int width, int i, int j) {
    Lanes sums[4][3];
    FOR(r, height) FOR(v, width) sums[r][v] = p.adds ? ROW(p.C, i + r)[j + v] : splat(0);
    FOR(k, p.B.rows) FOR(r, height) {
        Lanes factor = splat(p.a[(i + r) * p.down + k * p.right]);
        FOR(v, width) sums[r][v] = multiply_add(factor, ROW(p.B, k)[j + v], sums[r][v]);
    }
    FOR(r, height) FOR(v, width) ROW(p.C, i + r)[j + v] = sums[r][v];
}

INLINE void tiles(Product p, int width, int j) {
    int i = 0;
    for (; i + 4 <= p.C.rows; i += 4) tile(p, 4, width, i, j);
    for (; i < p.C.rows; i++) tile(p, 1, width, i, j);
}

/* Tell whether at most one entry in sixteen is not zero. */
static bool is_sparse(Matrix A) {
    int allowed = A.rows * A.columns / 16;
    FOR(i, A.rows) FOR(j, A.columns) if (AT(A, i, j) != 0 && allowed-- == 0) return false;
    return true;
}

static void accumulate(Matrix C, Matrix A, bool transpose, Matrix B, bool adds) {
    Product p = {A.at, transpose ? 1 : A.stride, transpose ? A.stride : 1, B, C, adds};
    int j = 0, width = C.stride / LANES;
    if (C.rows < BLAS_FROM || C.columns < BLAS_FROM) {
        for (; j + 3 <= width; j += 3) tiles(p, 3, j);
        if (width - j == 2) tiles(p, 2, j);
        if (width - j == 1) tiles(p, 1, j);
    } else if (is_sparse(A)) {
        if (!adds) memset(C.at, 0, sizeof(Lanes) * vectors(C));
        FOR(i, A.rows) FOR(j, A.columns) {
            int row = transpose ? j : i, other = transpose ? i : j;
            subtract_row(ROW(C, row), -AT(A, i, j), ROW(B, other), 0, width);
        }
    } else {
        double one = 1, old = adds;
        lapack.dgemm("N", transpose ? "T" : "N", &C.stride, &C.rows, &B.rows, &one, B.at,
                     &B.stride, A.at, &A.stride, &old, C.at, &C.stride);
    }
}

/* Return AB in twofold precision. Zeros in A, which is most of a modal model, cost nothing. */
static Matrix exact_mul(Matrix A, Matrix B) {
    if (!A.at || !B.at) return A.at ? A : B;
    Matrix C = twofold(zeros(A.arena, A.rows, B.columns));
    if (B.low) accumulate(low_part(C), A, false, low_part(B), true);
    if (A.low) accumulate(low_part(C), low_part(A), false, B, true);
    int width = B.stride / LANES;
    FOR(i, A.rows) {
        Lanes *high = ROW(C, i), *low = ROW(low_part(C), i);
        FOR(k, A.columns) {
            if (AT(A, i, k) == 0) continue;
            Lanes a = splat(AT(A, i, k));
            FOR(v, width) {
                Pair term = exact_product(a, ROW(B, k)[v]), sum = exact_sum(high[v], term.high);
                high[v] = sum.high, low[v] += term.low + sum.low;
            }
        }
        FOR(v, width) set_lanes(C, i * width + v, exact_sum(high[v], low[v]));
    }
    return C;
}

static inline Matrix mul(Matrix A, Matrix B) {
    if (!A.at || !B.at) return A.at ? A : B;
    if (A.low || B.low) return exact_mul(A, B);
    Matrix C = blank(A.arena, A.rows, B.columns);
    return accumulate(C, A, false, B, false), C;
}

/* AᵀB */
INLINE Matrix tmul(Matrix A, Matrix B) {
    if (!A.at) return B;
    if (A.low || B.low || !B.at) return exact_mul(transposed(A), B);
    Matrix C = blank(A.arena, A.columns, B.columns);
    return accumulate(C, A, true, B, false), C;
}
