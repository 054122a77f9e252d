/* Linear equations. Refinement measures the error, and removes what the transform cost. */

static double linear_residual(Operator L, Matrix X, Matrix C) {
    double *mark = C.arena->next, size = norm(sub(C, apply(L, rounded(X), mul)));
    return C.arena->next = mark, size ? size / (bound(L) * norm(X) + norm(C)) : 0;
}

/* Empirical: other spectra tend to lie on both sides of the boundary, or too near it. The larger
   the matrix, the fewer doubling steps a Schur form is worth. */
static bool suits_doubling(Operator L) {
    int n = L.A.rows;
    if (!L.symmetric || L.E.at || L.A.arena->twofold) return false;
    if (n >= BLAS_FROM && is_symmetric(L.A)) return false;
    double rms = norm(L.A) / sqrt(n), centre = fabs(trace(L.A)) / n;
    if (L.form == DISCRETE) return rms < (n < BLAS_FROM ? 1 : 0.95);
    return centre > (n < BLAS_FROM ? 0.2 : 0.7) * rms;
}

/* Return the least chordal distance of an eigenvalue of F from the negative of one of G. */
static double clash(const Solver *s, double unit) {
    Spectrum f = s->first.values, g = s->second.values;
    double least = INFINITY;
    FOR(i, f.count) FOR(j, g.count) {
        double a = hypot(unit, hypot(f.real[i], f.imaginary[i]));
        double b = hypot(unit, hypot(g.real[j], g.imaginary[j]));
        double gap = hypot(f.real[i] + g.real[j], f.imaginary[i] + g.imaginary[j]);
        least = -larger(-least, -unit * gap / a / b);
    }
    return least;
}

/* Tell whether rounding the coefficients cannot make L singular, as `Sylvester.is_singular` does.
   `rate` is their size before balancing. */
static bool is_regular(const Solver *s, double rate) {
    Operator L = s->L;
    Arena *arena = L.A.arena;
    if (!arena->twofold || EPS * bound(L) * norm(s->image) < tolerances.safe_perturbation)
        return true;
    if (L.form != STAR && !L.E.at
        && clash(s, L.form == DISCRETE ? 1 : rate) > tolerances.fourfold_scatter)
        return true;
    double *mark = arena->next;
    FOR(trial, tolerances.trials) { /* estimate the spectral radius of L⁻¹ΔL */
        Operator other = changed(L, rounded_anew);
        Matrix X = solve(s, exact_residual(other, s->image, apply(L, s->image, mul)));
        double growth = norm(solve(s, exact_residual(other, X, apply(L, X, mul))));
        if (!(growth <= tolerances.unsteady * norm(X))) return false;
        arena->next = mark;
    }
    return true;
}

/* Record for each doubling step the residual, and the relative change or the PDA's ‖Z₂₁‖. */
static void record_doubling(const Solver *s, Operator L, Matrix C, Matrix given_C, Matrix c,
                            Matrix d, Report *report) {
    Solver early = *s;
    Matrix S = transposed(s->F);
    double *mark = C.arena->next;
    FOR(k, s->doubling.steps) {
        double factor = s->doubling.factors[k], err = s->doubling.changes[k];
        keep(S, combine(factor / 2, S, 0.5 / factor, s->doubling.inverses[k]), mark);
        if (L.form == STAR) err = norm(tmul(shifted(S, -s->side), sub(L.A, L.B))) / 2;
        early.doubling.steps = k + 1;
        record(report, linear_residual(L, scaled(c, solve(&early, C), d), given_C), err);
    }
}

static bool solve_linear(Operator given, Matrix given_C, Problem *p, Matrix *result) {
    /* Only the critical eigenvalue 1 would need twofold doubling, and Python deflates that. */
    if (p->job.by_doubling && given_C.arena->twofold) return false;
    /* The balanced equation has the right-hand side r C s, and X is c Y d. */
    Matrix r, s, c, d;
    Operator L = given;
    if (L.form == STAR) {
        ruiz(L.A, L.B, &r, &c);
        s = r, d = reciprocals(r), L.A = scaled(r, L.A, c), L.B = scaled(r, L.B, c);
    } else {
        if (L.form == CONTINUOUS && !is_invertible(L.E)) return false;
        c = osborne(divide(working(L.E), L.A), L.form == DISCRETE), r = row_scaling(L.E, c);
        d = L.symmetric ? c : osborne(L.B, L.form == DISCRETE);
        s = L.symmetric ? r : reciprocals(d);
        L.A = scaled(r, L.A, c), L.B = L.symmetric ? L.A : scaled(s, L.B, d);
        L.E = scaled(r, L.E, c);
    }
    Matrix C = scaled(r, given_C, s);
    Solver solver;
    double *mark = C.arena->next;
    bool doubles = p->job.by_doubling || suits_doubling(L);
    if (!(doubles && factor_by_doubling(&solver, L) && is_reliable(&solver))) {
        C.arena->next = mark;
        if (p->job.by_doubling || !(factor_by_schur(&solver, L) && is_reliable(&solver)))
            return false;
    }
    if (!is_regular(&solver, bound(given))) return false;
    Matrix X = solve(&solver, C);
    mark = C.arena->next;
    if (p->report.wants_history) record_doubling(&solver, given, C, given_C, c, d, &p->report);
    for (Refinement run = refinement(p->job.error); goes_on(run, C.arena); C.arena->next = mark) {
        Matrix R = exact_residual(changed(L, noisy), X, C);
        Correction fix = correct(&solver, R, bound(L) * norm(X));
        assign(X, add(X, fix.step));
        double error = relative_error(fix.step, hidden_error(&solver, fix, c, d), X, c, d);
        if (!is_accepted(&run, error, C.arena)) continue;
        p->report.corrections = run.steps, p->report.doubling_steps = solver.doubling.steps;
        return *result = scaled(c, rounded(X), d), true;
    }
    return false;
}
