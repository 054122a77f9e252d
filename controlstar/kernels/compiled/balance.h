/* Diagonal scalings by powers of two, each kept as a matrix of one row. */

static Matrix ones(Arena *arena, int n) {
    Matrix d = zeros(arena, 1, n);
    FOR(i, n) d.at[i] = 1;
    return d;
}

static Matrix reciprocals(Matrix d) {
    Matrix r = times(1, d);
    FOR(i, d.columns) r.at[i] = 1 / d.at[i];
    return r;
}

/* diag(rows) A diag(columns) */
static Matrix scaled(Matrix rows, Matrix A, Matrix columns) {
    Matrix S = blank(A.arena, A.rows, A.columns);
    FOR(i, A.rows) FOR(v, A.stride / LANES)
        ROW(S, i)[v] = rows.at[i] * ROW(A, i)[v] * ROW(columns, 0)[v];
    return S;
}

/* The power of two nearest to √x, for a positive, normal x. */
INLINE double root_power(double x) {
    unsigned long long bits;
    memcpy(&bits, &x, sizeof x);
    bits = ((bits >> 52) + 1024) / 2 << 52;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* Osborne's iteration: the d for which the rows and columns of diag(d)⁻¹ A diag(d) have like sums.
   The diagonal counts by its distance from `centre`, which stops a triangular A from vanishing. */
static Matrix osborne(Matrix A, double centre) {
    int n = A.rows;
    Matrix d = ones(A.arena, n), M = times(1, A);
    FOR(i, n) FOR(j, n) AT(M, i, j) = fabs(i == j ? fabs(AT(A, i, i)) - centre : AT(A, i, j));
    for (int sweep = 0, changed = 1; changed && sweep < 100; sweep++) {
        changed = 0;
        FOR(i, n) {
            double row = 0, column = 0, diagonal = AT(M, i, i);
            FOR(j, n) row += AT(M, i, j), column += AT(M, j, i);
            if (!(row > 0 && column > 0) || (row < 4 * column && column < 4 * row)) continue;
            double f = root_power(row / column);
            FOR(j, n) AT(M, i, j) /= f, AT(M, j, i) *= f;
            AT(M, i, i) = diagonal, d.at[i] *= f, changed = 1;
        }
    }
    return d;
}

/* Ruiz's iteration on the larger of |A| and |B|, entry by entry. */
static void ruiz(Matrix A, Matrix B, Matrix *rows, Matrix *columns) {
    int n = A.rows;
    Matrix r = *rows = ones(A.arena, n), c = *columns = ones(A.arena, n);
    Matrix M = times(1, A), peaks = blank(A.arena, 2, n);
    FOR(i, n) FOR(j, n) if (fabs(AT(B, i, j)) > fabs(AT(A, i, j))) AT(M, i, j) = AT(B, i, j);
    for (int sweep = 0, changed = 1; changed && sweep < 12; sweep++) {
        changed = 0;
        FOR(i, n) AT(peaks, 0, i) = AT(peaks, 1, i) = 0;
        FOR(i, n) FOR(j, n) {
            double size = r.at[i] * fabs(AT(M, i, j)) * c.at[j];
            AT(peaks, 0, i) = size > AT(peaks, 0, i) ? size : AT(peaks, 0, i);
            AT(peaks, 1, j) = size > AT(peaks, 1, j) ? size : AT(peaks, 1, j);
        }
        FOR(side, 2) FOR(i, n) {
            double peak = AT(peaks, side, i);
            if (peak > 4 || (peak < 0.25 && peak > 0))
                (side ? c : r).at[i] /= root_power(peak), changed = 1;
        }
    }
}
