/* The Riccati equations of control, as in quadratic/riccati/_equation.py. */

typedef struct {
    bool discrete;
    /* Of the poles: −1 for the stabilizing solution. */
    int side;
    Matrix A, B, Q, R, S, E;
} Riccati;

/* Return the equation whose coefficients are these functions of e's. */
static Riccati changed_riccati(Riccati e, Matrix by(Matrix)) {
    e.A = by(e.A), e.B = by(e.B), e.S = by(e.S), e.E = by(e.E);
    e.Q = part(by(e.Q), 1), e.R = part(by(e.R), 1);
    return e;
}

/* Return the equation for EᵀXE, in the precision of the solve. */
static Riccati without_descriptor(Riccati e) {
    Matrix E = working(e.E);
    return (Riccati){e.discrete, e.side, divide(E, working(e.A)), divide(E, working(e.B)),
                     working(e.Q), working(e.R), working(e.S)};
}

/* Scale the equations by r, and the states by d. Then X becomes X/rr, and K becomes Kd. */
static Riccati rescaled(Riccati e, Matrix r, Matrix d) {
    Matrix inputs = ones(r.arena, e.R.rows);
    return (Riccati){e.discrete, e.side, scaled(r, e.A, d), scaled(r, e.B, inputs),
                     scaled(d, e.Q, d), e.R, scaled(d, e.S, inputs), scaled(r, e.E, d)};
}

/* Return the matrix of which [I; X] spans an invariant subspace, for E = I. In discrete time it is
   the Cayley transform (M + N)⁻¹(M − N) of the pencil for states, costates and inputs, so R may be
   singular. */
static Matrix hamiltonian(Riccati e) {
    int n = e.A.rows, m = e.R.rows;
    Matrix M = zeros_as(e.A, 2 * n, 2 * n);
    double *mark = M.arena->next;
    Matrix At = transposed(e.A), Bt = transposed(e.B), St = transposed(e.S);
    Matrix inputs = zeros_as(M, 2 * n, m), outputs = zeros_as(M, m, 2 * n);
    set_block(inputs, 0, 0, 1, e.B), set_block(inputs, n, 0, -1, e.S);
    set_block(outputs, 0, 0, 1, St), set_block(outputs, 0, n, 1, Bt);
    if (!e.discrete) {
        set_block(M, 0, 0, 1, e.A), set_block(M, n, 0, -1, e.Q), set_block(M, n, n, -1, At);
        return keep(M, sub(M, mul(inputs, divide(e.R, outputs))), mark);
    }
    Matrix sum = zeros_as(M, 2 * n + m, 2 * n + m), difference = zeros_as(M, 2 * n + m, 2 * n);
    set_block(sum, 0, 0, 1, shifted(e.A, 1)), set_block(difference, 0, 0, 1, shifted(e.A, -1));
    set_block(sum, n, n, 1, shifted(At, 1)), set_block(difference, n, n, -1, shifted(At, -1));
    set_block(sum, n, 0, -1, e.Q), set_block(difference, n, 0, -1, e.Q);
    set_block(sum, 2 * n, 0, 1, St), set_block(sum, 2 * n, n, -1, Bt);
    set_block(sum, 0, 2 * n, 1, inputs), set_block(sum, 2 * n, 2 * n, 1, e.R);
    set_block(difference, 2 * n, 0, 1, outputs);
    return keep(M, divide(sum, difference), mark);
}

typedef struct {
    /* K, what it lacks of the exact gain of X, the weight and its inverse, and F(X). */
    Matrix K, lack, weight, inverse, residual;
    /* The sum of the norm bounds of the terms in F(X). */
    double size;
} Feedback;

/* With V = W − weight K, the sum WᵀK + KᵀV is Wᵀ weight⁻¹W to second order in the error of K.
   So any good K will do: the last step's, or if there is none, one in the precision of X. */
static Feedback feedback(Riccati e, Matrix X, const Matrix *K) {
    int n = X.rows, m = e.R.rows;
    Feedback f = {zeros_as(X, m, n), zeros_as(X, m, n), zeros_as(X, m, m), zeros_as(X, m, m),
                  zeros_as(X, n, n)};
    double *mark = X.arena->next;
    Matrix At = transposed(e.A), Bt = transposed(e.B), Et = transposed(e.E);
    Matrix XE = Et.at ? transposed(exact_mul(Et, X)) : X, weight = e.R;
    Matrix right = e.discrete ? transposed(exact_mul(At, X)) : XE;
    Matrix W = add(exact_mul(Bt, right), transposed(e.S)), F = exact_mul(At, right);
    if (e.discrete) weight = add(weight, exact_mul(Bt, transposed(exact_mul(Bt, X))));
    assign(F, e.discrete ? sub(F, exact_mul(Et, XE)) : times(2, F));
    assign(f.weight, weight), assign(f.inverse, inverse(f.weight));
    assign(f.K, K ? *K : mul(f.inverse, working(W)));
    Matrix V = working(sub(W, exact_mul(weight, f.K)));
    assign(f.lack, mul(f.inverse, V));
    assign(F, sub(add(F, e.Q), exact_mul(transposed(f.K), add(W, V))));
    double k = norm(f.K);
    f.size = norm(e.Q) + k * k * norm(weight) + bound(lyapunov(e.discrete, e.A, e.E)) * norm(X);
    return keep(f.residual, part(F, 1), mark), f;
}

/* A − BK, in the precision of K. */
static Matrix closed_loop(Riccati e, Matrix K) {
    Matrix loop = zeros_as(K, e.A.rows, e.A.rows);
    double *mark = K.arena->next;
    return keep(loop, sub(e.A, mul(e.B, K)), mark);
}

/* ‖sum of the terms‖ / sum of ‖term‖, in working precision. */
static double riccati_residual(Riccati e, Matrix X) {
    double *mark = X.arena->next;
    Matrix right = mul(X, e.discrete ? e.A : e.E), first = tmul(e.A, right);
    Matrix second = e.discrete ? times(-1, tmul(e.E, mul(X, e.E))) : transposed(first);
    Matrix W = add(tmul(e.B, right), transposed(rounded(e.S)));
    Matrix third = tmul(W, divide(e.discrete ? add(e.R, tmul(e.B, mul(X, e.B))) : e.R, W));
    double size = norm(sub(add(add(rounded(e.Q), first), second), third));
    size = size ? size / (norm(e.Q) + norm(first) + norm(second) + norm(third)) : 0;
    return X.arena->next = mark, size;
}

/* Return X, given EᵀXE with its states scaled by d. */
static Matrix restored(Riccati e, Matrix Y, Matrix d) {
    Matrix Et = transposed(e.E);
    Y = scaled(reciprocals(d), Y, reciprocals(d));
    return part(Et.at ? divide(Et, transposed(divide(Et, Y))) : Y, 1);
}

/* Return the Hamiltonian matrix after the nearest balancing d that keeps its structure. */
static Matrix balanced_hamiltonian(Riccati e, Matrix d) {
    int n = e.A.rows;
    Matrix H = hamiltonian(without_descriptor(e));
    double *mark = H.arena->next;
    Matrix unstructured = osborne(H, 0), both = ones(H.arena, 2 * n);
    FOR(i, n) {
        d.at[i] = root_power(unstructured.at[i] / unstructured.at[n + i]);
        both.at[i] = d.at[i], both.at[n + i] = 1 / d.at[i];
    }
    return keep(H, scaled(reciprocals(both), H, both), mark);
}

/* Find X by the sign, and d. With a report, count the steps; and if its history is wanted, take
   them again and record each. */
static bool start_riccati(Riccati e, Matrix X, Matrix d, Report *report) {
    double *mark = X.arena->next;
    Doubling doubling;
    Matrix S = balanced_hamiltonian(e, d);
    if (!sign_in_place(S, HAMILTONIAN, &doubling)) return false;
    keep(X, restored(e, graph(S, e.side), d), mark);
    if (report) report->doubling_steps = doubling.steps;
    if (!(report && report->wants_history)) return true;
    S = balanced_hamiltonian(e, d), doubling.steps = 0;
    double *end = X.arena->next;
    for (; doubling.steps < report->doubling_steps; X.arena->next = end) {
        double change = sign_step(S, HAMILTONIAN, &doubling);
        record(report, riccati_residual(e, rounded(restored(e, graph(S, e.side), d))), change);
    }
    return X.arena->next = mark, true;
}
