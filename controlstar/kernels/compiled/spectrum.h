/* Eigenvalues, and where they lie. A side is −1 for the stable one, and 1 for the other. */

typedef struct {
    int count;
    double *real, *imaginary;
} Spectrum;

/* A = UᵀTU, with T lower quasi-triangular. */
typedef struct {
    Matrix T, U;
    Spectrum values;
} Schur;

/* Replace the eigenvalues κ of a Cayley transform by (1 + κ)/(1 − κ). */
static void undo_cayley_in_place(Spectrum values) {
    FOR(i, values.count) {
        double x = values.real[i], y = values.imaginary[i], square = (1 - x) * (1 - x) + y * y;
        values.real[i] = ((1 + x) * (1 - x) - y * y) / square, values.imaginary[i] = 2 * y / square;
    }
}

/* Return how far each eigenvalue lies on that side of the stability boundary, the least first. */
static double *margins(Arena *arena, Spectrum values, bool discrete, int side) {
    double *sorted = blank(arena, 1, values.count).at;
    FOR(i, values.count) {
        double x = values.real[i], y = values.imaginary[i];
        double margin = side * (discrete ? sqrt(x * x + y * y) - 1 : x);
        int k = i;
        for (; k && !(sorted[k - 1] <= margin); k--) sorted[k] = sorted[k - 1];
        sorted[k] = margin;
    }
    return sorted;
}

/* Return the largest relative change of a margin. */
static double margin_drift(const double *margin, const double *moved, int count) {
    double drift = 0;
    FOR(i, count) drift = larger(drift, fabs(moved[i] / margin[i] - 1));
    return drift;
}

/* Write complex numbers, or their conjugates, in the order of their real and imaginary parts. */
static void write_sorted(Spectrum values, bool conjugate, double *out) {
    FOR(i, values.count) {
        double x = values.real[i], y = conjugate ? 0 - values.imaginary[i] : values.imaginary[i];
        int k = 2 * i;
        for (; k && (out[k - 2] > x || (out[k - 2] == x && out[k - 1] > y)); k -= 2)
            out[k] = out[k - 2], out[k + 1] = out[k - 1];
        out[k] = x, out[k + 1] = y;
    }
}
