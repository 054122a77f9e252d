/* Newton's method for a Riccati equation of control, whose steps measure the errors of X and K. */

/* Return the gain's share of a `hidden_error` Δ, which is PΔM for P = weight⁻¹Bᵀ and M = E, or in
   discrete time the loop. By Cauchy and Schwarz, a row p and a column m of them give at most
   unseen · √(pYpᵀ · mᵀYm), for the image Y. */
static Error hidden_gain_error(Riccati e, Feedback f, const Solver *s, Correction c, Matrix states) {
    Matrix P = mul(f.inverse, transposed(e.B)), Y = s->image;
    double rows = fabs(inner(mul(P, Y), P)), balanced = 0, given = 0;
    Y = tmul(e.E, mul(Y, e.E));
    FOR(j, Y.rows) { /* in discrete time, MᵀYM = EᵀYE − I */
        double square = fabs(AT(Y, j, j)) + e.discrete;
        balanced += square, given += square * states.at[j] * states.at[j];
    }
    return (Error){c.unseen * sqrt(rows * balanced), c.unseen * sqrt(rows * given)};
}

/* Return the relative error of the gain before a step: in norm, or in any one input's row. */
static double gain_error(Matrix step, Error hidden, Matrix K, Matrix states) {
    double error = relative_error(step, hidden, K, ones(K.arena, K.rows), states);
    FOR(i, K.rows) {
        double change = norm(rows_of(step, i, 1));
        if (change != 0) error = larger(error, change / norm(rows_of(K, i, 1)));
    }
    return error;
}

/* Tell whether each row of weight · K is zero in twofold precision, beside the terms that cancel in
   it. Such a gain has no relative error. */
static bool is_gain_zero(Riccati e, Feedback f, Matrix X, Matrix K) {
    Matrix W = mul(absolute(f.weight), absolute(K)), Bt = transposed(e.B);
    double unit = EPS * sqrt(EPS) * norm(X) * norm(e.discrete ? e.A : e.E);
    FOR(i, K.rows) if (!(norm(rows_of(W, i, 1)) <= unit * norm(rows_of(Bt, i, 1)))) return false;
    return true;
}

/* Tell whether the terms of BK cancel to half the digits, as for a barely controllable plant. */
static bool is_huge(Riccati e, Matrix K) {
    double rate = e.discrete ? norm(pencil(e.A, -1, e.E)) : norm(e.A);
    double gain = sqrt(EPS) * norm(K);
    return norm(e.B) * gain > rate && gain * gain * norm(e.R) > norm(e.Q);
}

typedef struct {
    Matrix X, K;
    Spectrum poles;
} Regulator;

/* Refine a start, with the states scaled by d. Report on the result, if there is one. */
static bool refine_riccati(Riccati e, Matrix start, Matrix d, Problem *p, Regulator *found) {
    Arena *arena = e.A.arena;
    Matrix r = row_scaling(e.E, d), states = reciprocals(d);
    Matrix X = scaled(reciprocals(r), start, reciprocals(r)), K = zeros_as(X, e.R.rows, X.rows);
    e = rescaled(e, r, d);
    /* A large loop gets a Schur form, which serves later steps too, and may give the poles. */
    bool large = X.rows >= BLAS_FROM && !arena->twofold;
    Solver solver;
    p->report.verdict = UNKNOWN;
    Matrix first = zeros_as(X, K.rows, K.columns);
    double *before_solver = arena->next, *after_solver = NULL, drift = INFINITY;
    for (Refinement run = refinement(p->job.error); goes_on(run, arena);) {
        bool is_stale = !(drift < tolerances.safe_perturbation);
        arena->next = is_stale ? before_solver : after_solver;
        Riccati seen = arena->twofold ? changed_riccati(e, noisy) : e;
        Feedback f = feedback(seen, X, run.steps ? &K : NULL);
        Matrix loop = closed_loop(e, add(f.K, f.lack)), right = e.discrete ? loop : e.E;
        if (is_stale) {
            Operator L = lyapunov(e.discrete, transposed(loop), transposed(e.E));
            bool factored = large || arena->twofold ? factor_by_schur(&solver, L)
                                                    : factor_by_doubling(&solver, L);
            if (!(factored && (solver.side == e.side || arena->twofold))) return false;
            if (!is_reliable(&solver)) {
                if (arena->twofold && is_huge(e, f.K)) p->report.verdict = OUT_OF_REACH;
                return false;
            }
            assign(first, add(f.K, f.lack)), after_solver = arena->next;
        }
        double cancelled = 2 * norm(f.K) * norm(e.B) * norm(X) * norm(e.discrete ? e.A : e.E);
        Matrix residual = times(e.discrete ? 1 : -1, f.residual);
        Correction fix = correct(&solver, residual, f.size + cancelled);
        Matrix gain_step = add(f.lack, mul(f.inverse, mul(tmul(e.B, fix.step), right)));
        assign(X, add(X, fix.step)), assign(K, add(f.K, gain_step));
        double lag = large ? norm(mul(e.B, sub(K, first))) : INFINITY;
        drift = lag * norm(solver.image) * norm(right); /* the image's norm bounds the inverse */
        double error = relative_error(fix.step, hidden_error(&solver, fix, r, r), X, r, r);
        Error hidden = hidden_gain_error(e, f, &solver, fix, states);
        double in_gain = gain_error(gain_step, hidden, K, states);
        bool is_zero = !(tolerances.safety * in_gain < 1)
                       && is_gain_zero(e, f, X, add(absolute(K), absolute(gain_step)));
        double previous = run.last;
        bool is_right = is_accepted(&run, is_zero ? error : larger(error, in_gain), arena);
        if (!(is_right || is_only_noise(run, &solver))) continue;
        if (solver.side != e.side) return false;
        p->report.error = is_right ? 0 : tolerances.safety * fmax(previous, run.last);
        if (is_zero) assign(K, zeros(arena, K.rows, K.columns));
        p->report.corrections = run.steps;
        found->X = scaled(r, rounded(X), r);
        found->K = scaled(ones(arena, K.rows), rounded(K), states);
        if (!p->poles) return p->report.verdict = AS_ASKED, true;
        bool has_poles = !e.E.at && !arena->is_complex;
        p->report.verdict = find_poles(e, f, K, &solver, has_poles ? lag : INFINITY, &found->poles);
        return p->report.verdict != UNKNOWN;
    }
    return false;
}

static bool solve_riccati(Riccati e, Problem *p, Regulator *found) {
    Arena *arena = e.A.arena;
    if (!is_invertible(e.E) || !(e.discrete || is_invertible(e.R))) return false;
    Matrix X = working(zeros(arena, e.A.rows, e.A.rows)), d = ones(arena, X.rows);
    double *mark = arena->next;
    if (!start_riccati(e, X, d, &p->report)) return false;
    if (refine_riccati(e, X, d, p, found)) return true;
    arena->next = mark;
    /* The tests of acceptance are in norms, and may pass once the closed loop is balanced. */
    Matrix loop = divide(working(e.E), closed_loop(e, feedback(e, X, NULL).K));
    if (refine_riccati(e, X, keep(d, osborne(loop, e.discrete), mark), p, found)) return true;
    if (!arena->twofold || p->report.verdict == OUT_OF_REACH) return false;
    arena->next = mark, p->report.rows = 0;
    Matrix Y = structured_doubling(balanced_hamiltonian(e, d), e.side, &p->report.doubling_steps);
    return refine_riccati(e, keep(X, restored(e, Y, d), mark), d, p, found);
}
