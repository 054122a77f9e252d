/* XAXᵀ + XB + CXᵀ + D = 0, by Newton's method with palindromic doubling for its start and steps. */

typedef struct {
    Matrix A, B, C, D;
} StarRiccati;

static double star_riccati_residual(StarRiccati e, Matrix X) {
    Matrix R = add(add(mul(add(mul(X, e.A), e.C), transposed(X)), mul(X, e.B)), e.D);
    double x = norm(X);
    return norm(R) / ((norm(e.A) * x + norm(e.B) + norm(e.C)) * x + norm(e.D));
}

/* With Z = [[D, C], [B, A]], [I; Xᵀ] spans a deflating subspace of Zᵀ − λZ. */
static StarRiccati from_pencil(Matrix Z) {
    int n = Z.rows / 2;
    return (StarRiccati){block(Z, n, n, n, n), block(Z, n, 0, n, n), block(Z, 0, n, n, n),
                         block(Z, 0, 0, n, n)};
}

static bool start_star_riccati(Matrix Z, int side, Matrix X) {
    double *mark = Z.arena->next;
    Z = working(Z);
    Matrix S = divide(sub(transposed(Z), Z), add(transposed(Z), Z));
    Doubling doubling;
    if (!sign_in_place(S, ANY_MATRIX, &doubling)) return false;
    return keep(X, transposed(graph(S, side)), mark), true;
}

/* Δᵀ ↦ (C + XA)Δᵀ + Δ(B + AXᵀ) */
static Operator derivative(StarRiccati e, Matrix X) {
    Matrix B = add(transposed(e.B), exact_mul(X, transposed(e.A)));
    return (Operator){STAR, add(e.C, exact_mul(X, e.A)), B};
}

/* Return the margins of the closed loop; null if its eigenvalues cannot be found. */
static double *star_poles(StarRiccati e, Matrix X, int side, Spectrum *poles) {
    Solver solver;
    transform(&solver, derivative(e, X), true);
    if (!eigenvalues(solver.F, poles)) return NULL;
    undo_cayley_in_place(*poles);
    return margins(X.arena, *poles, true, side);
}

/* Find the poles. Return whether no rounding of the data puts one on the unit circle, or undoes X. */
static bool find_star_poles(Matrix Z, Matrix X, int side, Spectrum *poles) {
    Arena *arena = Z.arena;
    double *margin = star_poles(from_pencil(Z), X, side, poles), *mark = arena->next;
    if (!(margin && margin[0] > 0) || (arena->twofold && arena->is_complex)) return false;
    if (!arena->twofold) return margin[0] > 2 * tolerances.double_scatter;
    FOR(trial, tolerances.trials) {
        Matrix other = rounded_anew(Z), Y = times(1, X);
        Spectrum found;
        if (!start_star_riccati(other, side, Y)) return false;
        if (!(norm(sub(Y, X)) < tolerances.unsteady * norm(X))) return false;
        double *moved = star_poles(from_pencil(other), Y, side, &found);
        if (!(moved && margin_drift(margin, moved, found.count) < tolerances.unsteady))
            return false;
        arena->next = mark;
    }
    return true;
}

static bool solve_star_riccati(StarRiccati given, Problem *p, Matrix *result, Spectrum *poles) {
    Arena *arena = given.A.arena;
    int n = given.A.rows, side = p->job.side;
    Matrix Z = zeros(arena, 2 * n, 2 * n), d, same;
    set_block(Z, 0, 0, 1, given.D), set_block(Z, 0, n, 1, given.C);
    set_block(Z, n, 0, 1, given.B), set_block(Z, n, n, 1, given.A);
    ruiz(Z, transposed(Z), &d, &same);
    Z = scaled(d, Z, d);
    Matrix rows = reciprocals(block(d, 0, 0, 1, n)), columns = block(d, 0, n, 1, n);
    Matrix X = working(zeros(arena, n, n));
    if (!start_star_riccati(Z, side, X)) return false;
    double *mark = arena->next;
    for (Refinement run = refinement(p->job.error); goes_on(run, arena); arena->next = mark) {
        StarRiccati e = from_pencil(noisy(Z));
        Operator L = derivative(e, X);
        Matrix R = add(add(exact_mul(L.A, transposed(X)), exact_mul(X, e.B)), e.D);
        Solver solver;
        if (!(factor_by_doubling(&solver, L) && solver.side == side && is_reliable(&solver)))
            return false;
        double x = norm(X), terms = (norm(e.A) * x + norm(e.B) + norm(e.C)) * x + norm(e.D);
        Correction fix = correct(&solver, times(-1, working(R)), terms);
        Matrix step = transposed(fix.step);
        assign(X, add(X, step));
        *result = scaled(rows, rounded(X), columns);
        p->report.corrections = run.steps + 1;
        p->report.residual = star_riccati_residual(given, *result);
        record(&p->report, p->report.residual, solver.doubling.steps);
        Error hidden = hidden_error(&solver, fix, rows, columns);
        if (is_accepted(&run, relative_error(step, hidden, X, rows, columns), arena))
            return find_star_poles(Z, X, side, poles);
    }
    return false;
}
