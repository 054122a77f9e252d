/* Gauss-Jordan elimination with partial pivoting, in panels. Up to order 800 it inverts a matrix in
   a third to a half of the time of LAPACK's dgetrf and dgetri. */

enum { PANEL = 8 * LANES };

/* Eliminate the first `count` columns of a panel, on pivot rows from `first` on. Each column
   becomes that of the transformation. For a constant `width`, the pivot row stays in registers. */
INLINE void eliminate_lanes(Matrix P, int width, int first, int count, int *pivots) {
    FOR(j, count) {
        int k = first + j, p = k;
        double largest = 0;
        for (int i = k; i < P.rows; i++) {
            double size = fabs(AT(P, i, j));
            p = size > largest ? i : p, largest = size > largest ? size : largest;
        }
        Lanes pivot[PANEL / LANES], others[PANEL / LANES];
        double scale = 1 / AT(P, p, j);
        FOR(v, width) {
            Lanes here = unit_lanes(j - v * LANES);
            others[v] = 1 - here;
            pivot[v] = scale * multiply_add(ROW(P, p)[v], others[v], here);
            ROW(P, p)[v] = ROW(P, k)[v];
        }
        FOR(i, P.rows) {
            Lanes factor = splat(-AT(P, i, j)), *row = ROW(P, i);
            FOR(v, width) row[v] = multiply_add(factor, pivot[v], row[v] * others[v]);
        }
        FOR(v, width) ROW(P, k)[v] = pivot[v];
        pivots[k] = p;
    }
}

static void eliminate_panel(Matrix P, int first, int count, int *pivots) {
    switch (P.stride / LANES) {
    case 1: eliminate_lanes(P, 1, first, count, pivots); break;
    case 2: eliminate_lanes(P, 2, first, count, pivots); break;
    case 3: eliminate_lanes(P, 3, first, count, pivots); break;
    case 4: eliminate_lanes(P, 4, first, count, pivots); break;
    case 6: eliminate_lanes(P, 6, first, count, pivots); break;
    default: eliminate_lanes(P, P.stride / LANES, first, count, pivots);
    }
}

static void eliminate_twofold(Matrix M, int n, int *pivots) {
    int width = M.stride / LANES;
    M.arena->log_determinant = 0;
    FOR(k, n) {
        int p = k;
        for (int i = k; i < M.rows; i++) p = fabs(AT(M, i, k)) > fabs(AT(M, p, k)) ? i : p;
        Pair factor = reciprocal(get(M, pivots[k] = p, k));
        M.arena->log_determinant += log(fabs(AT(M, p, k)));
        set(M, p, k, pair(1));
        FOR(v, width) {
            Pair entry = product(factor, get_lanes(M, p * width + v));
            set_lanes(M, p * width + v, get_lanes(M, k * width + v));
            set_lanes(M, k * width + v, exact_sum(entry.high, entry.low));
        }
        FOR(i, M.rows) {
            if (i == k || AT(M, i, k) == 0) continue;
            factor = negated(get(M, i, k)), set(M, i, k, pair(0));
            FOR(v, width) {
                Pair term = product(factor, get_lanes(M, k * width + v));
                set_lanes(M, i * width + v, plus(get_lanes(M, i * width + v), term));
            }
        }
    }
}

/* Eliminate the first n columns, and take the others along. */
static void eliminate_in_place(Matrix M, int n, int *pivots) {
    if (M.low || M.stride <= PANEL) {
        M.low ? eliminate_twofold(M, n, pivots) : eliminate_panel(M, 0, n, pivots);
        return;
    }
    double *mark = M.arena->next;
    for (int first = 0, count; first < n; first += count, M.arena->next = mark) {
        count = n - first < PANEL * 3 / 4 ? n - first : PANEL * 3 / 4;
        Matrix P = block(M, 0, first, M.rows, count), top = blank(M.arena, count, M.columns);
        eliminate_panel(P, first, count, pivots);
        FOR(j, count) FOR(v, M.stride / LANES) {
            ROW(top, j)[v] = ROW(M, pivots[first + j])[v];
            ROW(M, pivots[first + j])[v] = ROW(M, first + j)[v];
            ROW(M, first + j)[v] = splat(0);
        }
        accumulate(M, P, false, top, true);
        set_block(M, 0, first, 1, P);
    }
}

/* A⁻¹B. A may be tall, if the equations are consistent: the pivoting then chooses among them. */
static Matrix divide(Matrix A, Matrix B) {
    if (!A.at) return B;
    Matrix X = zeros_as(A.low ? A : B, A.columns, B.columns);
    double *mark = A.arena->next;
    int pivots[MAX_ORDER];
    Matrix M = zeros_as(X, A.rows, A.columns + B.columns);
    set_block(M, 0, 0, 1, A), set_block(M, 0, A.columns, 1, B);
    eliminate_in_place(M, A.columns, pivots);
    return keep(X, block(M, 0, A.columns, X.rows, X.columns), mark);
}

static void undo_pivots(Matrix X, const int *pivots) {
    FOR(i, X.rows) for (int k = X.rows - 1; k >= 0; k--) {
        double entry = AT(X, i, k);
        AT(X, i, k) = AT(X, i, pivots[k]), AT(X, i, pivots[k]) = entry;
    }
    if (X.low) undo_pivots(low_part(X), pivots);
}

static Matrix inverse(Matrix A) {
    if (!A.at) return A;
    Matrix X = times(1, A);
    int pivots[MAX_ORDER];
    eliminate_in_place(X, X.rows, pivots);
    return undo_pivots(X, pivots), X;
}

/* Tell whether rounding the entries of A leaves it far from singular, whatever their units. */
static bool is_invertible(Matrix A) {
    if (!A.at) return true;
    double *mark = A.arena->next;
    double condition = inner(absolute(inverse(working(A))), absolute(transposed(A)));
    return A.arena->next = mark, tolerances.rounding * condition < 1;
}
