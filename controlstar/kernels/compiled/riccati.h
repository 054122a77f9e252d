/* The Riccati equations of control, as in quadratic/riccati/_equation.py but with E = I. */

/* The error of a pole, relative to its distance from the boundary, must stay below this. */
static const double POLE_ERROR = 1e-7;

/* A pole within `ClosedLoop.window` of the boundary may be on it to working precision. It is not if
   Kantorovich's number for a rounding of the data is well below a quarter. */
static const double NEARLY_DOUBLE = 0.1;

typedef struct {
    bool discrete;
    Matrix A, B, R, S;
    Twofold Q;
} Riccati;

/* Return the matrix whose stable subspace [I; X] spans. In discrete time it is the Cayley transform
   (M + N)⁻¹(M − N) of the pencil for states, costates and inputs, so R may be singular. */
static Matrix hamiltonian(Riccati e) {
    int n = e.A.rows, m = e.R.rows;
    Matrix At = transposed(e.A), Bt = transposed(e.B), St = transposed(e.S);
    Matrix M = zeros(e.A.arena, 2 * n + m * e.discrete, 2 * n), inputs = zeros(e.A.arena, 2 * n, m);
    set_block(M, 0, 0, 1, e.A), set_block(M, n, 0, -1, e.Q.high), set_block(M, n, n, -1, At);
    set_block(inputs, 0, 0, 1, e.B), set_block(inputs, n, 0, -1, e.S);
    Matrix outputs = zeros(e.A.arena, m, 2 * n);
    set_block(outputs, 0, 0, 1, St), set_block(outputs, 0, n, 1, Bt);
    if (!e.discrete) return sub(M, mul(inputs, divide(e.R, outputs)));
    Matrix sum = zeros(e.A.arena, M.rows, M.rows);
    set_block(M, 2 * n, 0, 1, outputs), set_block(sum, 0, 2 * n, 1, inputs);
    FOR(i, M.rows) FOR(j, 2 * n) AT(sum, i, j) = j < n ? AT(M, i, j) : -AT(M, i, j);
    set_block(sum, 2 * n, 2 * n, 1, e.R);
    FOR(i, 2 * n) AT(sum, i, i) += 1, AT(M, i, i) += i < n ? -1 : 1;
    return block(divide(sum, M), 0, 0, 2 * n, 2 * n);
}

typedef struct {
    /* K, what it lacks of the exact gain of X, and the inverse of the weight. */
    Matrix K, lack, inverse;
    /* F(X), and the sum of its terms' norms. */
    Matrix residual;
    double size;
} Feedback;

/* With V = W − weight K, the sum WᵀK + KᵀV is Wᵀ weight⁻¹W to second order in the error of K.
   So any good K will do: the last step's, or if there is none, one in working precision. */
static Feedback feedback(Riccati e, Matrix X, const Matrix *K) {
    Matrix At = transposed(e.A), Bt = transposed(e.B);
    Twofold AtX = exact_product(At, X), XA = twofold_transposed(AtX), BtX = exact_product(Bt, X);
    Twofold W = twofold(transposed(e.S)), weight = twofold(e.R), F = twofold(e.Q.high);
    add_matrix(F, 1, e.Q.low);
    if (e.discrete) {
        add_twofold_product(W, 1, Bt, XA);
        add_twofold_product(weight, 1, Bt, twofold_transposed(BtX));
        add_twofold_product(F, 1, At, XA), add_matrix(F, -1, X);
    } else {
        add_matrix(W, 1, BtX.high), add_matrix(W, 1, BtX.low);
        add_matrix(F, 2, AtX.high), add_matrix(F, 2, AtX.low);
    }
    Feedback f = {.inverse = inverse(rounded(weight))};
    f.K = K ? *K : mul(f.inverse, rounded(W));
    add_twofold_product(F, -1, transposed(f.K), W);
    add_product(W, -1, weight.high, f.K), add_matrix(W, -1, mul(weight.low, f.K));
    Matrix V = rounded(W);
    add_matrix(F, -1, tmul(V, f.K));
    Twofold mirror = twofold_transposed(F);
    add_matrix(F, 1, mirror.high), add_matrix(F, 1, mirror.low);
    f.lack = mul(f.inverse, V), f.residual = times(0.5, rounded(F));
    double a = norm(e.A), k = norm(f.K), x = norm(X);
    f.size = norm(e.Q.high) + k * k * norm(weight.high) + (e.discrete ? 1 + a * a : 2 * a) * x;
    return f;
}

/* Tell whether the gain is right after a step: in the user's norm, and in each input's row. */
static bool is_gain_accepted(Matrix step, double hidden, Matrix K, Matrix states) {
    FOR(i, K.rows) {
        double change = norm(block(step, i, 0, 1, K.columns));
        if (tolerances.safety * change > tolerances.error * norm(block(K, i, 0, 1, K.columns)))
            return false;
    }
    return is_accepted(step, hidden, K, ones(K.arena, K.rows), states);
}

static Matrix absolute(Matrix A) {
    Matrix M = times(1, A);
    FOR(k, M.rows * M.stride) M.at[k] = fabs(M.at[k]);
    return M;
}

/* Tell whether every entry of the gain is zero in twofold precision, beside the terms that cancel
   in it. Such a gain has no relative error. */
static bool is_gain_zero(Riccati e, Feedback f, Matrix X, Matrix K, Matrix step) {
    Matrix W = tmul(absolute(e.B), e.discrete ? mul(absolute(X), absolute(e.A)) : absolute(X));
    Matrix terms = mul(absolute(f.inverse), W);
    FOR(k, K.rows * K.stride)
        if (!(fabs(K.at[k]) + fabs(step.at[k]) <= EPS * sqrt(EPS) * terms.at[k])) return false;
    return true;
}

/* Return whether the rounded gain stabilizes, and no rounding of the data puts a pole on the
   boundary. `known` is the solver's Schur form, of a loop that is `lag` away from this one. */
static bool write_poles(Riccati e, Feedback f, Matrix K, Matrix image, const Schur *known,
                        double lag, double *poles) {
    Matrix loop = sub(e.A, mul(e.B, K));
    double rounding = EPS * (norm(e.A) + norm(e.B) * norm(K)), margin = 0;
    Schur form;
    if (lag < INFINITY) {
        form = *known;
        if (e.discrete) undo_cayley_in_place(form), lag += EPS * norm(form.T);
        margin = least_margin(form, e.discrete);
    }
    /* ‖image‖ times the margin bounds the square of the poles' condition numbers. */
    if (!((rounding + lag) * sqrt(norm(image) / margin) < POLE_ERROR)) {
        if (!schur_form(loop, false, &form)) return false;
        margin = least_margin(form, e.discrete);
        if (!(rounding * sqrt(norm(image) / margin) < POLE_ERROR)) return false;
    }
    write_sorted(K.columns, form.real, form.imaginary, poles);
    double perturbation = rounding * (e.discrete ? norm(loop) : 1) * norm(image);
    if (!(perturbation < 100 * tolerances.safe_perturbation)) return false;
    double rate = e.discrete ? 1 : (norm(e.A) + norm(loop)) / sqrt(K.columns);
    int near = count_within(form, e.discrete, 4 * margin);
    bool is_cluster = 1 < near && near == count_within(form, e.discrete, 16 * margin);
    double window = is_cluster ? tolerances.fourfold_scatter : tolerances.double_scatter;
    if (margin > rate * window) return true;
    Matrix reach = tmul(e.B, image);
    reach = e.discrete ? mul(reach, loop) : reach;
    double curvature = norm(tmul(reach, mul(f.inverse, reach)));
    return tolerances.rounding * f.size * curvature < NEARLY_DOUBLE;
}

/* Refine a start, with the states scaled by d. Write X and K without that scaling. */
static bool refine_riccati(Riccati e, Matrix start, Matrix d, Matrix *result, Matrix *gain,
                           double *poles, Report *report) {
    Arena *arena = e.A.arena;
    Matrix r = reciprocals(d), inputs = ones(arena, e.R.rows);
    Matrix X = scaled(d, start, d), K = blank(arena, e.R.rows, X.rows);
    e.A = scaled(r, e.A, d), e.B = scaled(r, e.B, inputs), e.S = scaled(d, e.S, inputs);
    e.Q = (Twofold){scaled(d, e.Q.high, d), scaled(d, e.Q.low, d)};
    /* A large loop gets a Schur form, which serves later steps too, and may give the poles. */
    bool large = X.rows >= BLAS_FROM;
    Solver solver;
    Matrix first = blank(arena, K.rows, K.columns);
    double *mark = arena->next;
    FOR(k, MAX_CORRECTIONS) {
        arena->next = mark;
        Feedback f = feedback(e, X, k ? &K : NULL);
        Matrix loop = sub(e.A, mul(e.B, add(f.K, f.lack)));
        /* `image` solves the loop's Lyapunov equation for I, so its norm bounds the inverse. */
        double drift = large && k ? norm(mul(e.B, sub(K, first))) * norm(solver.image) : INFINITY;
        if (!(drift * (e.discrete ? norm(loop) : 1) < tolerances.safe_perturbation)) {
            Matrix At = transposed(loop);
            Operator L = {e.discrete ? DISCRETE : CONTINUOUS, At, At, true};
            bool factored = large ? factor_by_schur(&solver, L) : factor_by_doubling(&solver, L);
            if (!(factored && solver.side < 0 && is_reliable(&solver, X))) return false;
            assign(first, add(f.K, f.lack));
            if (large) mark = arena->next;
        }
        Matrix step = solve(&solver, times(e.discrete ? 1 : -1, f.residual));
        Matrix moved = tmul(e.B, step);
        Matrix gain_step = add(f.lack, mul(f.inverse, e.discrete ? mul(moved, loop) : moved));
        assign(X, add(X, step)), assign(K, add(f.K, gain_step));
        double hidden = hidden_error(step, X, solver.perturbation);
        if (!is_accepted(step, hidden, X, r, r)) continue;
        hidden *= norm(mul(f.inverse, transposed(e.B))) * (e.discrete ? norm(loop) : 1);
        if (!is_gain_accepted(gain_step, hidden, K, r)) {
            if (!is_gain_zero(e, f, X, K, gain_step)) continue;
            assign(K, zeros(arena, K.rows, K.columns));
        }
        report->corrections = k + 1, *result = scaled(r, X, r), *gain = scaled(inputs, K, r);
        double lag = large ? norm(mul(e.B, sub(K, first))) : INFINITY;
        return write_poles(e, f, K, solver.image, &solver.first, lag, poles);
    }
    return false;
}

/* ‖sum of the terms‖ / sum of ‖term‖, in working precision. */
static double riccati_residual(Riccati e, Matrix X) {
    Matrix right = e.discrete ? mul(X, e.A) : X, first = tmul(e.A, right);
    Matrix second = e.discrete ? times(-1, X) : transposed(first);
    Matrix W = add(tmul(e.B, right), transposed(e.S));
    Matrix third = tmul(W, divide(e.discrete ? add(e.R, tmul(e.B, mul(X, e.B))) : e.R, W));
    return norm(sub(add(add(e.Q.high, first), second), third))
           / (norm(e.Q.high) + norm(first) + norm(second) + norm(third));
}

/* Return the X, in the user's units, of a sign whose states were scaled by d. */
static Matrix from_sign(Matrix S, Matrix d) {
    return scaled(reciprocals(d), part(stable_graph(S), 1), reciprocals(d));
}

/* Take the same steps as `sign_in_place` has, and record each. */
static void record_steps(Riccati e, Matrix H, Matrix d, Report *report) {
    Doubling doubling = {0};
    double *mark = H.arena->next;
    FOR(k, report->doubling_steps) {
        double change = sign_step(H, HAMILTONIAN, &doubling);
        record(report, riccati_residual(e, from_sign(H, d)), change);
        H.arena->next = mark;
    }
}

static bool solve_riccati(Riccati e, Matrix *result, Matrix *gain, double *poles, Report *report) {
    Arena *arena = e.A.arena;
    int n = e.A.rows;
    Matrix X = blank(arena, n, n), d = ones(arena, n), both = ones(arena, 2 * n);
    double *mark = arena->next;
    /* Balance the Hamiltonian matrix by the nearest scaling that keeps its structure. */
    Matrix H = hamiltonian(e), unstructured = osborne(H, 0);
    FOR(i, n) {
        d.at[i] = root_power(unstructured.at[i] / unstructured.at[n + i]);
        both.at[i] = d.at[i], both.at[n + i] = 1 / d.at[i];
    }
    Doubling doubling;
    Matrix S = scaled(reciprocals(both), H, both);
    if (!sign_in_place(S, HAMILTONIAN, &doubling)) return false;
    assign(X, from_sign(S, d));
    report->doubling_steps = doubling.steps;
    if (report->wants_history) record_steps(e, scaled(reciprocals(both), H, both), d, report);
    arena->next = mark;
    if (refine_riccati(e, X, d, result, gain, poles, report)) return true;
    /* The tests of acceptance are in norms, and may pass once the closed loop is balanced. */
    arena->next = mark;
    d = osborne(sub(e.A, mul(e.B, feedback(e, X, NULL).K)), e.discrete);
    return refine_riccati(e, X, d, result, gain, poles, report);
}
