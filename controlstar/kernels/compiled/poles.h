/* The poles of a Riccati equation's closed loop, and whether they are safely on their side. */

/* The error of a pole, relative to its distance from the boundary, must stay below this. */
static const double POLE_ERROR = 1e-7;

/* A pole within `ClosedLoop.window` of the boundary may be on it to working precision. It is not if
   Kantorovich's number for a rounding of the data is well below a quarter. */
static const double NEARLY_DOUBLE = 0.1;

static bool loop_poles(Riccati e, Matrix K, Spectrum *poles) {
    Matrix loop = divide(working(e.E), closed_loop(e, working(K)));
    if (!loop.low) return eigenvalues(loop, poles);
    Matrix d = osborne(loop, e.discrete);
    return eigenvalues(scaled(reciprocals(d), loop, d), poles);
}

/* Tell whether the poles of the gain K keep their margins when the data are rounded anew. Each
   trial is solved afresh, since a sensitive X can lead a Newton step astray. */
static bool keeps_its_margins(Riccati e, Matrix K) {
    Arena *arena = K.arena;
    Spectrum poles;
    if (!loop_poles(e, K, &poles)) return false;
    double *margin = margins(arena, poles, e.discrete, e.side), *mark = arena->next;
    FOR(trial, tolerances.trials) {
        Riccati other = changed_riccati(e, rounded_anew);
        Matrix X = zeros_as(K, K.columns, K.columns);
        if (!start_riccati(other, X, ones(arena, X.rows), NULL)) return false;
        if (!loop_poles(other, feedback(other, X, NULL).K, &poles)) return false;
        double drift = margin_drift(margin, margins(arena, poles, e.discrete, e.side), poles.count);
        if (drift < tolerances.safe_perturbation) break; /* no chance can make it that small */
        if (!(drift < tolerances.unsteady)) return false;
        arena->next = mark;
    }
    return true;
}

/* Find the poles of K as it is returned, rounded. They are as asked if they are accurate and on
   their side, and no rounding of the data puts one on the boundary. If `lag` is finite, the solver
   has the Schur form of a loop that is so far from this one. */
static Verdict find_poles(Riccati given, Feedback f, Matrix K, const Solver *s, double lag,
                          Spectrum *poles) {
    Arena *arena = K.arena;
    Riccati e = without_descriptor(given);
    Matrix image = tmul(given.E, mul(s->image, given.E)), loop = closed_loop(e, rounded(K));
    double terms = (norm(given.A) + norm(given.B) * norm(K)) * norm(inverse(given.E));
    double rounding = (arena->is_complex ? EPS : precision(arena)) * terms, *margin = NULL;
    if (lag < INFINITY) {
        *poles = s->first.values;
        if (e.discrete) undo_cayley_in_place(*poles), lag += EPS * norm(s->first.T);
        margin = margins(arena, *poles, e.discrete, e.side);
    }
    /* ‖image‖ times the margin bounds the square of the poles' condition numbers. */
    if (!(margin && (rounding + lag) * sqrt(norm(image) / margin[0]) < POLE_ERROR)) {
        if (!loop_poles(given, rounded(K), poles)) return UNKNOWN;
        margin = margins(arena, *poles, e.discrete, e.side);
        if (!(margin[0] > 0)) return UNKNOWN;
        if (!(rounding * sqrt(norm(image) / margin[0]) < POLE_ERROR)) return UNKNOWN;
    }
    double perturbation = rounding * (e.discrete ? norm(loop) : 1) * norm(image);
    if (!arena->twofold && !(perturbation < 100 * tolerances.safe_perturbation)) return UNKNOWN;
    int near = 0, nearby = 0;
    FOR(i, poles->count) near += margin[i] <= 4 * margin[0], nearby += margin[i] <= 16 * margin[0];
    double rate = e.discrete ? 1 : (norm(e.A) + norm(loop)) / sqrt(K.columns);
    bool is_cluster = 1 < near && near == nearby;
    if (margin[0] > rate * (is_cluster ? tolerances.fourfold_scatter : tolerances.double_scatter))
        return AS_ASKED;
    Matrix reach = mul(tmul(e.B, image), e.discrete ? loop : (Matrix){0});
    double curvature = norm(tmul(reach, mul(f.inverse, reach)));
    if (tolerances.rounding * f.size * curvature < NEARLY_DOUBLE) return AS_ASKED;
    if (!arena->twofold || arena->is_complex) return UNKNOWN;
    return keeps_its_margins(given, K) ? AS_ASKED : ON_BOUNDARY;
}
