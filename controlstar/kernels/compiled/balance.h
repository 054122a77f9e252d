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
    if (!A.at) return A;
    Matrix S = blank(A.arena, A.rows, A.columns);
    FOR(i, A.rows) FOR(v, A.stride / LANES)
        ROW(S, i)[v] = rows.at[i] * ROW(A, i)[v] * ROW(columns, 0)[v];
    if (A.low) S.low = scaled(rows, low_part(A), columns).at;
    return S;
}

/* Osborne's iteration: the d for which the rows and columns of diag(d)⁻¹ A diag(d) have like sums.
   The diagonal counts by its distance from `centre`, which stops a triangular A from vanishing. */
static Matrix osborne(Matrix A, double centre) {
    int n = A.rows;
    Matrix d = ones(A.arena, n);
    double *mark = A.arena->next;
    Matrix M = absolute(A);
    FOR(i, n) AT(M, i, i) = fabs(AT(M, i, i) - centre);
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
    if (A.arena->is_complex) FOR(i, n) d.at[i] = d.at[i - i % 2];
    return A.arena->next = mark, d;
}

/* Return the r for which each row of diag(r) E diag(d) has its largest entry near one. */
static Matrix row_scaling(Matrix E, Matrix d) {
    Matrix r = reciprocals(d);
    if (E.at) FOR(i, E.rows) {
        double peak = 0;
        FOR(j, E.columns) peak = fmax(peak, fabs(AT(E, i, j)) * d.at[j]);
        r.at[i] = 1 / root_power(peak * peak);
    }
    return r;
}

/* Ruiz's iteration on the larger of |A| and |B|, entry by entry. */
static void ruiz(Matrix A, Matrix B, Matrix *rows, Matrix *columns) {
    int n = A.rows;
    Matrix r = *rows = ones(A.arena, n), c = *columns = ones(A.arena, n);
    Matrix M = absolute(A), peaks = blank(A.arena, 2, n);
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
