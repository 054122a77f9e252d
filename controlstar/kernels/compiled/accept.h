/* The rule of acceptance, as core/_refinement.py states it: the error is Newton's correction for a
   twofold residual, plus what that can miss. A matrix M in balanced units is
   diag(rows) M diag(columns) in the user's. A comparison with NaN fails, and so accepts nothing. */

/* Within this range of norms, the squares of a matrix and of its rounding are normal numbers. */
INLINE bool is_in_range(double size) { return 1e-100 < size && size < 1e100; }

static double largest(Matrix d) {
    double most = 0;
    FOR(i, d.columns) most = fmax(most, d.at[i]);
    return most;
}

/* A solve in twofold precision has no finer residual to check it. So each step sees the data with
   fresh noise above that rounding, and the corrections stall where the precision runs out. */
static Matrix noisy(Matrix A) {
    return A.at && A.arena->twofold ? perturbed(A, tolerances.rounding * EPS) : A;
}

/* Newton's correction, and the norm of the residual that it may have missed. */
typedef struct {
    Matrix step;
    double unseen;
} Correction;

/* Solve for a twofold residual whose terms have this size. Working precision can miss the solver's
   rounding of the step, and the residual's own. In twofold precision the noise shows those, and
   only what is lost beside the residual's largest entry stays unseen. */
static Correction correct(const Solver *s, Matrix residual, double terms) {
    Matrix step = solve(s, residual);
    if (step.low) return (Correction){step, tolerances.rounding * EPS * norm(residual)};
    return (Correction){step, s->perturbation * norm(step) / norm(s->image) + EPS * EPS * terms};
}

/* Bounds on the norm of an error. */
typedef struct {
    double balanced, given;
} Error;

/* An unseen residual lies between ±unseen · I, so that for a definite operator its error lies
   between ±unseen · image. For any other, the error may lie anywhere. */
static Error hidden_error(const Solver *s, Correction c, Matrix rows, Matrix columns) {
    double size = norm(s->image), given = size * largest(rows) * largest(columns);
    if (is_definite(s) && !c.step.low) given = norm(scaled(rows, s->image, columns));
    return (Error){larger(c.unseen * size, s->perturbation * norm(c.step)), c.unseen * given};
}

/* Return the relative error of X before a step, with or without the balancing if that is larger. */
static double relative_error(Matrix step, Error hidden, Matrix X, Matrix rows, Matrix columns) {
    double *mark = X.arena->next, size = norm(scaled(rows, rounded(X), columns));
    double given = (norm(scaled(rows, rounded(step), columns)) + hidden.given) / size;
    X.arena->next = mark;
    if (!(is_in_range(size) && is_in_range(norm(X)))) return INFINITY;
    return larger(given, (norm(step) + hidden.balanced) / norm(X));
}

/* The errors that the steps of a refinement have measured. */
typedef struct {
    double target, last, least;
    int steps, misses;
} Refinement;

INLINE Refinement refinement(double target) { return (Refinement){target, INFINITY, INFINITY}; }

/* Among steps that are only noise, one can be short by chance, but hardly two in a row. */
static bool is_accepted(Refinement *r, double error, const Arena *arena) {
    double allowed = r->target / tolerances.safety, previous = r->last;
    r->misses = !r->steps || error < r->least / 2 ? 0 : r->misses + 1;
    r->steps++, r->last = error, r->least = fmin(r->least, error);
    if (!(error <= allowed)) return false;
    return !arena->twofold || previous <= allowed || tolerances.safety * error <= allowed;
}

/* Working precision leaves to twofold precision whatever does not converge at once. */
INLINE bool goes_on(Refinement r, const Arena *arena) {
    return arena->twofold ? r.steps < MAX_DOUBLINGS && r.misses < 3 : r.steps < 4 && !r.misses;
}

/* Tell whether twofold precision has stalled well short of the target, on some correct digits. */
INLINE bool is_only_noise(Refinement r, const Solver *s) {
    return s->F.low && !goes_on(r, s->F.arena) && r.least > r.target
           && r.last < 1 / tolerances.safety;
}
