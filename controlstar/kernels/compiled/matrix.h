/* Small real matrices as values, so that the solvers read like their formulas.

   A matrix is in working precision, or twofold if it has a `low` part. A result is twofold if any
   operand is, so one body of code serves both.

   Rows are padded with zeros to whole vectors of LANES numbers. Memory comes from an arena, which a
   loop rewinds. Nothing here reports failure: a singular matrix gives NaN or infinity, which no
   test of acceptance lets pass. */

#define AT(A, i, j) (A).at[(i) * (A).stride + (j)]
#define ROW(A, i) ((Lanes *)((A).at + (i) * (A).stride))

/* The memory of one solve, and the arithmetic that it works in. */
typedef struct {
    double *start, *next, *end;
    bool exhausted, twofold;
    /* Whether each 2 × 2 block [[a, −b], [b, a]] stands for the number a + bi. */
    bool is_complex;
    unsigned long long random;
    /* Of the last matrix that was inverted in twofold precision. */
    double log_determinant;
} Arena;

/* It is absent if `at` is null. An absent factor stands for an identity. */
typedef struct {
    double *at, *low;
    Arena *arena;
    int rows, columns, stride;
} Matrix;

INLINE int vectors(Matrix A) { return A.rows * A.stride / LANES; }
INLINE Matrix rounded(Matrix A) { return A.low = NULL, A; }
INLINE Matrix low_part(Matrix A) { return A.at = A.low, rounded(A); }

/* The k-th vector of all, and a single entry. */
INLINE Pair get_lanes(Matrix A, int k) {
    return (Pair){ROW(A, 0)[k], A.low ? ((Lanes *)A.low)[k] : splat(0)};
}
INLINE void set_lanes(Matrix A, int k, Pair x) {
    ROW(A, 0)[k] = x.high, ((Lanes *)A.low)[k] = x.low;
}
INLINE Pair get(Matrix A, int i, int j) {
    return (Pair){splat(AT(A, i, j)), splat(A.low[i * A.stride + j])};
}
INLINE void set(Matrix A, int i, int j, Pair x) {
    AT(A, i, j) = value(x), A.low[i * A.stride + j] = first_of(x.low);
}

/* Write a complex number as the block (i, j). */
INLINE void set_complex(Matrix A, int i, int j, const void *number) {
    double parts[2], *to = &AT(A, 2 * i, 2 * j);
    memcpy(parts, number, sizeof parts);
    to[0] = to[A.stride + 1] = parts[0], to[A.stride] = parts[1], to[1] = -parts[1];
}

/* Return uninitialized memory. An arena that runs out starts over, and voids the result. */
INLINE Matrix blank(Arena *arena, int rows, int columns) {
    int stride = (columns + LANES - 1) / LANES * LANES;
    if (arena->end - arena->next < (ptrdiff_t)rows * stride)
        arena->next = arena->start, arena->exhausted = true;
    Matrix A = {arena->next, NULL, arena, rows, columns, stride};
    arena->next += rows * stride;
    return A;
}

INLINE Matrix zeros(Arena *arena, int rows, int columns) {
    Matrix A = blank(arena, rows, columns);
    memset(A.at, 0, sizeof(Lanes) * vectors(A));
    return A;
}

INLINE Matrix twofold(Matrix A) {
    if (!A.low) A.low = zeros(A.arena, A.rows, A.columns).at;
    return A;
}

/* Return A in the precision that the solve works in, and the unit of its rounding. */
static Matrix working(Matrix A) { return A.at && A.arena->twofold ? twofold(A) : rounded(A); }
INLINE double precision(const Arena *arena) { return arena->twofold ? EPS * EPS : EPS; }

/* Return zeros in the precision of A. */
INLINE Matrix zeros_as(Matrix A, int rows, int columns) {
    Matrix Z = zeros(A.arena, rows, columns);
    return A.low ? twofold(Z) : Z;
}

INLINE void assign(Matrix to, Matrix from) {
    size_t bytes = sizeof(Lanes) * vectors(to);
    memmove(to.at, from.at, bytes);
    if (to.low) from.low ? memmove(to.low, from.low, bytes) : memset(to.low, 0, bytes);
}

/* Assign a result, and free all memory from the mark on. */
INLINE Matrix keep(Matrix to, Matrix from, double *mark) {
    return assign(to, from), to.arena->next = mark, to;
}

static Matrix twofold_combine(double a, Matrix A, double b, Matrix B) {
    Matrix C = blank(A.arena, A.rows, A.columns);
    C.low = blank(A.arena, A.rows, A.columns).at;
    FOR(k, vectors(C)) set_lanes(C, k, blend(pair(a), get_lanes(A, k), pair(b), get_lanes(B, k)));
    return C;
}

/* aA + bB */
INLINE Matrix combine(double a, Matrix A, double b, Matrix B) {
    if (A.low || B.low) return twofold_combine(a, A, b, B);
    Matrix C = blank(A.arena, A.rows, A.columns);
    FOR(k, vectors(C)) ROW(C, 0)[k] = multiply_add(splat(a), ROW(A, 0)[k], b * ROW(B, 0)[k]);
    return C;
}

INLINE Matrix add(Matrix A, Matrix B) { return combine(1, A, 1, B); }
INLINE Matrix sub(Matrix A, Matrix B) { return combine(1, A, -1, B); }
INLINE Matrix times(double a, Matrix A) { return combine(a, A, 0, A); }

/* A + shift I */
static Matrix shifted(Matrix A, double shift) {
    Matrix S = times(1, A);
    FOR(i, A.rows)
        if (S.low) set(S, i, i, plus(get(S, i, i), pair(shift)));
        else AT(S, i, i) += shift;
    return S;
}

static Matrix identity(Arena *arena, int n) {
    Matrix I = zeros(arena, n, n);
    FOR(i, n) AT(I, i, i) = 1;
    return I;
}

static Matrix transposed(Matrix A) {
    if (!A.at) return A;
    Matrix T = blank(A.arena, A.columns, A.rows);
    int i = 0;
#if LANES == 4
    for (; i + 4 <= A.rows; i += 4) FOR(v, A.stride / 4) { /* sixteen entries at a time */
        Lanes a = ROW(A, i)[v], b = ROW(A, i + 1)[v], c = ROW(A, i + 2)[v], d = ROW(A, i + 3)[v];
        Lanes top[2] = {_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b)};
        Lanes bottom[2] = {_mm256_unpacklo_pd(c, d), _mm256_unpackhi_pd(c, d)};
        Lanes rows[4] = {_mm256_permute2f128_pd(top[0], bottom[0], 0x20),
                         _mm256_permute2f128_pd(top[1], bottom[1], 0x20),
                         _mm256_permute2f128_pd(top[0], bottom[0], 0x31),
                         _mm256_permute2f128_pd(top[1], bottom[1], 0x31)};
        FOR(k, 4) if (4 * v + k < T.rows) ROW(T, 4 * v + k)[i / 4] = rows[k];
    }
#endif
    if (i < T.stride) FOR(j, T.rows) ROW(T, j)[T.stride / LANES - 1] = splat(0);
    for (; i < A.rows; i += 8) FOR(j, A.columns) /* a cache line at a time */
        for (int k = i; k < i + 8 && k < A.rows; k++) AT(T, j, k) = AT(A, k, j);
    if (A.low) T.low = transposed(low_part(A)).at;
    return T;
}

/* (A ± Aᵀ)/2 */
INLINE Matrix part(Matrix A, int sign) { return combine(0.5, A, 0.5 * sign, transposed(A)); }

static bool is_symmetric(Matrix A) {
    FOR(i, A.rows) FOR(j, i) if (AT(A, i, j) != AT(A, j, i)) return false;
    return true;
}

static Matrix absolute(Matrix A) {
    if (!A.at) return A;
    Matrix M = blank(A.arena, A.rows, A.columns);
    FOR(k, M.rows * M.stride) M.at[k] = fabs(A.at[k]);
    return M;
}

static Matrix block(Matrix A, int row, int column, int rows, int columns) {
    Matrix B = blank(A.arena, rows, columns);
    FOR(i, rows) {
        ROW(B, i)[B.stride / LANES - 1] = splat(0);
        FOR(j, columns) AT(B, i, j) = AT(A, row + i, column + j);
    }
    if (A.low) B.low = block(low_part(A), row, column, rows, columns).at;
    return B;
}

/* Some whole rows of A, in its memory. */
INLINE Matrix rows_of(Matrix A, int row, int rows) {
    A.rows = rows, A.at += row * A.stride, A.low = A.low ? A.low + row * A.stride : NULL;
    return A;
}

/* Write a multiple of B into A; of a twofold B, only by a power of two. */
static void set_block(Matrix A, int row, int column, double b, Matrix B) {
    FOR(i, B.rows) FOR(j, B.columns) AT(A, row + i, column + j) = b * AT(B, i, j);
    if (A.low && B.low) set_block(low_part(A), row, column, b, low_part(B));
}

INLINE void subtract_row(Lanes *row, double factor, const Lanes *other, int from, int to) {
    if (factor == 0) return;
    for (int v = from; v < to; v++) row[v] = multiply_add(splat(-factor), other[v], row[v]);
}

INLINE double trace(Matrix A) {
    double sum = 0;
    FOR(i, A.rows) sum += AT(A, i, i);
    return sum;
}

/* trace(AᵀB) */
INLINE double inner(Matrix A, Matrix B) {
    Lanes sum = splat(0);
    FOR(k, vectors(A)) sum = multiply_add(ROW(A, 0)[k], ROW(B, 0)[k], sum);
    return sum_of(sum);
}

/* The Frobenius norm; 1 if A is absent. The inputs' range is limited so that squares are safe. */
INLINE double norm(Matrix A) { return A.at ? sqrt(inner(A, A)) : 1; }

/* Return uniform entries of variance one. */
static Matrix random_matrix(Arena *arena, int rows, int columns) {
    Matrix Z = zeros(arena, rows, columns);
    FOR(i, rows) FOR(j, columns) {
        arena->random = arena->random * 6364136223846793005ULL + 1442695040888963407ULL;
        AT(Z, i, j) = ((double)(arena->random >> 11) * 0x1p-53 - 0.5) * sqrt(12);
    }
    return Z;
}

/* Change each entry at random, by about this share of itself. */
static Matrix perturbed(Matrix A, double share) {
    if (!A.at) return A;
    Matrix Z = random_matrix(A.arena, A.rows, A.columns);
    FOR(k, vectors(Z)) ROW(Z, 0)[k] *= ROW(A, 0)[k];
    return twofold_combine(1, A, share, Z);
}

static Matrix rounded_anew(Matrix A) { return perturbed(A, tolerances.rounding); }
