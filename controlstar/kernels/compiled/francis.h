/* The real Schur form in twofold precision, by Francis's double shifts and Givens's rotations. */

/* As in LAPACK: the sweeps allowed for an eigenvalue, and how often a shift is exceptional. */
enum { MAX_SWEEPS = 90, EXCEPTIONAL = 10 };

static void rotate_rows(Matrix M, int k, int from, Pair c, Pair s) {
    int width = M.stride / LANES;
    for (int v = k * width + from / LANES; v < (k + 1) * width; v++) {
        Pair x = get_lanes(M, v), y = get_lanes(M, v + width);
        set_lanes(M, v, blend(c, x, s, y)), set_lanes(M, v + width, blend(c, y, negated(s), x));
    }
}

/* Apply to H, as a similarity, the rotation of planes k and k + 1 that takes (x, y) to (r, 0). Its
   rows are zero before the column `from`, and its columns from the row `to` on. Return r. */
static Pair rotate(Matrix H, Matrix U, int k, Pair x, Pair y, int from, int to) {
    if (value(y) == 0) return x;
    double root = root_power(fabs(value(x)) + fabs(value(y)));
    Pair unit = pair(1 / root);
    x = product(unit, product(unit, x)), y = product(unit, product(unit, y));
    Pair r = square_root(blend(x, x, y, y)), c = product(x, unit = reciprocal(r));
    Pair s = product(y, unit);
    rotate_rows(H, k, from, c, s);
    if (U.at) rotate_rows(U, k, 0, c, s);
    FOR(i, to) {
        x = get(H, i, k), y = get(H, i, k + 1);
        set(H, i, k, blend(c, x, s, y)), set(H, i, k + 1, blend(c, y, negated(s), x));
    }
    return product(pair(root), product(pair(root), r));
}

/* Remove the entry (i, j) with the one above it. */
static void annihilate(Matrix H, Matrix U, int i, int j, int to) {
    rotate(H, U, i - 1, get(H, i - 1, j), get(H, i, j), j, to);
    set(H, i, j, pair(0));
}

/* Sweep the rows from `top` to `end`, with the eigenvalues of [[a, b], [c, d]] as shifts. */
static void sweep(Matrix H, Matrix U, int top, int end, Pair a, Pair d, Pair bc) {
    Pair first = minus(get(H, top, top), a), below = get(H, top + 1, top);
    Pair x = minus(blend(first, minus(get(H, top, top), d), get(H, top, top + 1), below), bc);
    Pair y = product(below, plus(first, minus(get(H, top + 1, top + 1), d)));
    int to = top + 4 < end ? top + 4 : end;
    y = rotate(H, U, top + 1, y, product(below, get(H, top + 2, top + 1)), top, to);
    rotate(H, U, top, x, y, top, to);
    for (int j = top; j + 2 < end; j++) {
        to = j + 5 < end ? j + 5 : end;
        if (j + 3 < end) annihilate(H, U, j + 3, j, to);
        annihilate(H, U, j + 2, j, to);
    }
}

static bool twofold_schur_form(Matrix A, bool with_vectors, Schur *form) {
    int n = A.rows;
    Matrix H = transposed(A), U = with_vectors ? twofold(identity(A.arena, n)) : (Matrix){0};
    Spectrum values = {n, blank(A.arena, 1, n).at, zeros(A.arena, 1, n).at};
    FOR(j, n) for (int i = n - 1; i > j + 1; i--) annihilate(H, U, i, j, n);
    double size = norm(H);
    for (int end = n, sweeps = 0; end;) {
        int last = end - 1, top = last;
        for (; top; top--) {
            double beside = fabs(AT(H, top, top)) + fabs(AT(H, top - 1, top - 1));
            if (sweeps > 2 * EXCEPTIONAL) beside = size; /* a cluster may never do better */
            if (fabs(AT(H, top, top - 1)) <= EPS * EPS * beside) break;
        }
        if (top) set(H, top, top - 1, pair(0));
        if (top == last) {
            values.real[last] = AT(H, last, last), end = last, sweeps = 0;
            continue;
        }
        Pair a = get(H, last - 1, last - 1), c = get(H, last, last - 1), d = get(H, last, last);
        Pair bc = product(get(H, last - 1, last), c);
        if (top < last - 1) {
            if (++sweeps > MAX_SWEEPS) return false;
            if (sweeps % EXCEPTIONAL == 0) {
                double w = fabs(value(c)) + fabs(AT(H, last - 1, last - 2));
                a = d = plus(d, pair(0.75 * w)), bc = pair(-0.4375 * w * w);
            }
            sweep(H, U, top, end, a, d, bc);
            continue;
        }
        Pair half = product(pair(0.5), minus(a, d)), square = plus(product(half, half), bc);
        if (value(square) < 0) {
            values.real[top] = values.real[last] = value(plus(d, half));
            values.imaginary[last] = -(values.imaginary[top] = sqrt(-value(square)));
            Pair mean = product(pair(0.5), plus(get(H, top, last), c));
            Pair root = square_root(blend(mean, mean, half, half));
            /* equal diagonal entries, so that the block keeps its eigenvalues when it is rounded */
            rotate(H, U, top, plus(mean, value(mean) < 0 ? negated(root) : root), negated(half),
                   top, end);
            set(H, top, top, plus(d, half)), set(H, last, last, plus(d, half));
            end = top, sweeps = 0;
        } else { /* split the block by an eigenvector */
            Pair root = square_root(square);
            rotate(H, U, top, plus(half, value(half) < 0 ? negated(root) : root), c, top, end);
            set(H, last, top, pair(0));
        }
    }
    *form = (Schur){transposed(H), U, values};
    return isfinite(norm(H));
}
