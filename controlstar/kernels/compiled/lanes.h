/* Vectors of LANES numbers, and pairs of them in twice the working precision.

   The error-free transformations are exact only if the compiler neither reorders nor contracts
   them: see setup.py. */
#include <math.h>
#include <string.h>

#define FOR(i, n) for (int i = 0; i < (n); i++)
#define EPS 0x1p-52

#if LANES > 1
typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define INLINE static inline __attribute__((always_inline))
#else
typedef double Lanes;
#define INLINE static inline
#endif

#if LANES == 4
INLINE Lanes splat(double x) { return _mm256_set1_pd(x); }
INLINE Lanes multiply_add(Lanes a, Lanes b, Lanes c) { return _mm256_fmadd_pd(a, b, c); }
#else
INLINE Lanes splat(double x) { return x - (Lanes){0}; }
INLINE Lanes multiply_add(Lanes a, Lanes b, Lanes c) { return a * b + c; }
#endif

/* Return 1 in this lane, if there is such a lane, and 0 in the others. */
INLINE Lanes unit_lanes(int lane) {
    static const double window[9] = {0, 0, 0, 0, 1};
    return *(const Lanes *)(window + (lane < 0 || lane >= LANES ? 0 : 4 - lane));
}

INLINE double first_of(Lanes x) {
    double first;
    return memcpy(&first, &x, sizeof first), first;
}

INLINE double sum_of(Lanes x) {
    double lanes[LANES], total = 0;
    memcpy(lanes, &x, sizeof x);
    FOR(k, LANES) total += lanes[k];
    return total;
}

/* The maximum, but NaN if either is: no test of acceptance lets that pass. */
INLINE double larger(double a, double b) { return a > b || isnan(a) ? a : b; }

/* The power of two nearest to √x, for a positive x. */
INLINE double root_power(double x) {
    unsigned long long bits;
    memcpy(&bits, &x, sizeof x);
    bits = ((bits >> 52) + 1024) / 2 << 52;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* high + low, where `high` is that sum rounded. A scalar has its value in every lane. */
typedef struct {
    Lanes high, low;
} Pair;

INLINE Pair pair(double x) { return (Pair){splat(x), splat(0)}; }
INLINE double value(Pair a) { return first_of(a.high); }
INLINE Pair negated(Pair a) { return (Pair){-a.high, -a.low}; }

/* Knuth's two-sum. */
INLINE Pair exact_sum(Lanes a, Lanes b) {
    Lanes total = a + b, share = total - a;
    return (Pair){total, (a - (total - share)) + (b - share)};
}

/* Without FMA, by Dekker's splitting. */
INLINE Pair exact_product(Lanes a, Lanes b) {
    Lanes product = a * b;
#if LANES == 4
    return (Pair){product, _mm256_fmsub_pd(a, b, product)};
#else
    Lanes a_large = 134217729.0 * a, a1 = a_large - (a_large - a), a2 = a - a1;
    Lanes b_large = 134217729.0 * b, b1 = b_large - (b_large - b), b2 = b - b1;
    return (Pair){product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2};
#endif
}

/* The error of these is about EPS² times the operands. */
INLINE Pair plus(Pair a, Pair b) {
    Pair sum = exact_sum(a.high, b.high);
    return exact_sum(sum.high, sum.low + (a.low + b.low));
}

INLINE Pair minus(Pair a, Pair b) { return plus(a, negated(b)); }

INLINE Pair product(Pair a, Pair b) {
    Pair p = exact_product(a.high, b.high);
    return (Pair){p.high, multiply_add(a.high, b.low, multiply_add(a.low, b.high, p.low))};
}

/* ax + by */
INLINE Pair blend(Pair a, Pair x, Pair b, Pair y) { return plus(product(a, x), product(b, y)); }

INLINE Pair reciprocal(Pair a) {
    Pair guess = pair(1 / value(a));
    return exact_sum(guess.high, guess.high * minus(pair(1), product(a, guess)).high);
}

INLINE Pair square_root(Pair a) {
    Pair guess = pair(sqrt(value(a)));
    if (value(a) == 0) return guess;
    return exact_sum(guess.high, minus(a, product(guess, guess)).high / (2 * guess.high));
}
