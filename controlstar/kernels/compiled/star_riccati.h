/* XAXᵀ + XB + CXᵀ + D = 0, by Newton's method with palindromic doubling for its start and steps. */

typedef struct {
    Matrix A, B, C, D;
} StarRiccati;

static double star_riccati_residual(StarRiccati e, Matrix X) {
    Matrix R = add(add(mul(add(mul(X, e.A), e.C), transposed(X)), mul(X, e.B)), e.D);
    double x = norm(X);
    return norm(R) / ((norm(e.A) * x + norm(e.B) + norm(e.C)) * x + norm(e.D));
}

static bool solve_star_riccati(StarRiccati given, Matrix *result, double *poles, Report *report) {
    Arena *arena = given.A.arena;
    int n = given.A.rows;
    /* With Z = [[D, C], [B, A]], [I; Xᵀ] spans a deflating subspace of Zᵀ − λZ. */
    Matrix Z = zeros(arena, 2 * n, 2 * n), d, same;
    set_block(Z, 0, 0, 1, given.D), set_block(Z, 0, n, 1, given.C);
    set_block(Z, n, 0, 1, given.B), set_block(Z, n, n, 1, given.A);
    ruiz(Z, transposed(Z), &d, &same);
    Z = scaled(d, Z, d);
    StarRiccati e = {block(Z, n, n, n, n), block(Z, n, 0, n, n),
                     block(Z, 0, n, n, n), block(Z, 0, 0, n, n)};
    Matrix rows = reciprocals(block(d, 0, 0, 1, n)), columns = block(d, 0, n, 1, n);
    Matrix X = blank(arena, n, n);
    double *mark = arena->next;
    Matrix S = divide(sub(transposed(Z), Z), add(transposed(Z), Z));
    Doubling doubling;
    if (!sign_in_place(S, ANY_MATRIX, &doubling)) return false;
    assign(X, transposed(stable_graph(S)));

    FOR(k, MAX_CORRECTIONS) {
        arena->next = mark;
        /* The derivative is Δᵀ ↦ (C + XA)Δᵀ + Δ(B + AXᵀ). */
        Twofold left = twofold(e.C), right = twofold(e.B), R = twofold(e.D);
        add_product(left, 1, X, e.A), add_product(right, 1, e.A, transposed(X));
        add_twofold_product(R, 1, X, right), add_product(R, 1, e.C, transposed(X));
        Solver solver;
        Operator L = {STAR, rounded(left), transposed(rounded(right)), false};
        if (!(factor_by_doubling(&solver, L) && solver.side < 0 && is_reliable(&solver, X)))
            return false;
        Matrix step = transposed(solve(&solver, times(-1, rounded(R))));
        assign(X, add(X, step));
        *result = scaled(rows, X, columns);
        report->corrections = k + 1;
        report->residual = star_riccati_residual(given, *result);
        record(report, report->residual, solver.doubling.steps);
        double hidden = hidden_error(step, X, solver.perturbation);
        if (!is_accepted(step, hidden, X, rows, columns)) continue;
        L.A = add(L.A, mul(step, e.A)), L.B = add(L.B, mul(step, transposed(e.A)));
        transform(&solver, L);
        Schur form;
        if (!schur_form(solver.F, false, &form)) return false;
        undo_cayley_in_place(form);
        write_sorted(n, form.real, form.imaginary, poles);
        return least_margin(form, true) > 2 * tolerances.double_scatter;
    }
    return false;
}
