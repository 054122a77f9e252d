/* Linear equations: each becomes FY + YGᵀ = W by a Cayley transform, and refinement then measures
   the error and removes what the transform cost. */

/* AX + XBᵀ, X − AXBᵀ, or AX + XᵀBᵀ. */
typedef enum { CONTINUOUS, DISCRETE, STAR } Form;

typedef struct {
    Form form;
    Matrix A, B;
    /* A Lyapunov operator: B is A, and X is symmetric. */
    bool symmetric;
} Operator;

static Matrix apply(Operator L, Matrix X) {
    Matrix AX = mul(L.A, X);
    if (L.form == CONTINUOUS && L.symmetric) return add(AX, transposed(AX));
    Matrix Bt = transposed(L.B);
    if (L.form == DISCRETE) return sub(X, mul(AX, Bt));
    return add(AX, L.form == STAR ? tmul(X, Bt) : mul(X, Bt));
}

/* The sum of the terms' norm bounds. */
static double bound(Operator L) {
    return L.form == DISCRETE ? 1 + norm(L.A) * norm(L.B) : norm(L.A) + norm(L.B);
}

static double linear_residual(Operator L, Matrix X, Matrix C) {
    return norm(sub(C, apply(L, X))) / (bound(L) * norm(X) + norm(C));
}

/* C − L(X), in twofold precision and then rounded. */
static Matrix exact_residual(Operator L, Matrix X, Matrix C) {
    Matrix result = blank(C.arena, C.rows, C.columns);
    double *mark = C.arena->next;
    Twofold R = twofold(C);
    Twofold second = exact_product(L.B, L.form == STAR || L.symmetric ? X : transposed(X));
    Twofold term = twofold_transposed(second);
    if (L.form == DISCRETE) {
        add_matrix(R, -1, X), add_twofold_product(R, 1, L.A, term);
    } else {
        add_matrix(R, -1, term.high), add_matrix(R, -1, term.low);
        if (L.symmetric) add_matrix(R, -1, second.high), add_matrix(R, -1, second.low);
        else add_product(R, -1, L.A, X);
    }
    assign(result, rounded(R));
    return C.arena->next = mark, result;
}

typedef struct {
    Operator L;
    /* The transformed coefficient F, and the inverses that the transform takes. */
    Matrix F, left, right;
    /* The sign of F if that is I or −I, and otherwise 0. */
    int side;
    /* Without doubling steps, there are Schur forms of F and G. */
    Doubling doubling;
    Schur first, second;
    /* From `is_reliable`: the solution for a probe, whose norm estimates that of the inverse; and
       the share of a correction that rounding can spoil. */
    Matrix image;
    double perturbation;
} Solver;

/* Set F, and return G. For ⋆ see linear/star_sylvester/_cayley.py. */
static Matrix transform(Solver *s, Operator L) {
    s->L = L, s->side = s->doubling.steps = 0, s->F = L.A;
    if (L.form == CONTINUOUS) return L.B;
    if (L.form == STAR) return s->left = inverse(add(L.A, L.B)), s->F = mul(sub(L.A, L.B), s->left);
    s->left = inverse(shifted(L.A, 1));
    s->right = L.symmetric ? s->left : inverse(shifted(L.B, 1));
    s->F = mul(s->left, shifted(L.A, -1));
    return L.symmetric ? s->F : mul(s->right, shifted(L.B, -1));
}

/* It applies to a Lyapunov or ⋆ equation whose spectrum is on one side of the boundary. */
static bool factor_by_doubling(Solver *s, Operator L) {
    transform(s, L);
    Matrix S = transposed(s->F);
    if (!sign_in_place(S, KEEP_INVERSES, &s->doubling)) return false;
    s->side = trace(S) > 0 ? 1 : -1;
    return norm(shifted(S, -s->side)) < 0.5;
}

static bool factor_by_schur(Solver *s, Operator L) {
    Matrix G = transform(s, L);
    if (!schur_form(s->F, true, &s->first)) return false;
    int stable = 0;
    FOR(i, s->F.rows) stable += s->first.real[i] < 0;
    s->second = s->first, s->side = (stable == 0) - (stable == s->F.rows);
    return G.at == s->F.at || schur_form(G, true, &s->second);
}

static Matrix solve_transformed(const Solver *s, Matrix W) {
    if (s->doubling.steps) return doubling_solve(&s->doubling, s->side, W);
    Matrix U = s->first.U, V = s->second.U;
    /* U and V stay on the left of each product, where being sparse pays. */
    bool symmetric = s->L.symmetric;
    Matrix Y = mul(U, transposed(mul(V, symmetric ? W : transposed(W))));
    triangular_solve_in_place(s->first.T, s->second.T, Y);
    return tmul(U, transposed(tmul(V, symmetric ? Y : transposed(Y))));
}

static Matrix solve(const Solver *s, Matrix C) {
    Matrix X = blank(C.arena, C.rows, C.columns);
    double *mark = C.arena->next;
    if (s->L.form == STAR) {
        Matrix symmetric = part(C, 1), G = sub(C, mul(s->F, symmetric));
        Matrix skew = part(solve_transformed(s, sub(G, transposed(G))), -1);
        assign(X, mul(s->left, add(symmetric, skew)));
    } else {
        if (s->L.form == DISCRETE) C = times(-2, mul(mul(s->left, C), transposed(s->right)));
        Matrix Y = solve_transformed(s, C);
        assign(X, s->L.symmetric ? part(Y, 1) : Y);
    }
    C.arena->next = mark;
    return X;
}

/* For a definite Lyapunov operator I is the worst right-hand side. Others get a random one. */
static Matrix probe(const Solver *s, Matrix like) {
    if (s->side && s->L.symmetric) return identity(like.arena, like.rows);
    Matrix Z = zeros(like.arena, like.rows, like.columns);
    unsigned long long state = 20140101;
    FOR(i, Z.rows) FOR(j, Z.columns) {
        state = state * 6364136223846793005ULL + 1442695040888963407ULL;
        AT(Z, i, j) = ((double)(state >> 11) * 0x1p-53 - 0.5) * sqrt(12);
    }
    return s->L.symmetric ? part(Z, 1) : Z;
}

/* Tell whether the solver inverts its operator, and that is far from singular. */
static bool is_reliable(Solver *s, Matrix like) {
    s->image = blank(like.arena, like.rows, like.columns);
    double *mark = like.arena->next;
    Matrix Z = probe(s, like);
    assign(s->image, solve(s, Z));
    double left = norm(sub(Z, apply(s->L, s->image)));
    s->perturbation = larger(EPS * bound(s->L) * norm(s->image), left);
    like.arena->next = mark;
    /* Unlike a random probe, I cannot miss the worst direction by chance. */
    return s->perturbation < tolerances.safe_perturbation * (s->side && s->L.symmetric ? 100 : 1);
}

/* Empirical: other spectra tend to lie on both sides of the boundary, or too near it. The larger
   the matrix, the fewer doubling steps a Schur form is worth. */
static bool suits_doubling(Operator L) {
    int n = L.A.rows;
    double rms = norm(L.A) / sqrt(n), centre = fabs(trace(L.A)) / n;
    if (!L.symmetric || (n >= BLAS_FROM && !norm(part(L.A, -1)))) return false;
    if (L.form == DISCRETE) return rms < (n < BLAS_FROM ? 1 : 0.95);
    return centre > (n < BLAS_FROM ? 0.2 : 0.7) * rms;
}

static bool solve_linear(Operator given, Matrix given_C, Matrix *result, Report *report) {
    /* The balanced equation has the right-hand side r C s, and X is c Y d. */
    Matrix r, s, c, d;
    Operator L = given;
    if (L.form == STAR) {
        ruiz(L.A, L.B, &r, &c);
        s = r, d = reciprocals(r), L.A = scaled(r, L.A, c), L.B = scaled(r, L.B, c);
    } else {
        c = osborne(L.A, L.form == DISCRETE), r = reciprocals(c);
        d = L.symmetric ? c : osborne(L.B, L.form == DISCRETE), s = reciprocals(d);
        L.A = scaled(r, L.A, c), L.B = L.symmetric ? L.A : scaled(s, L.B, d);
    }
    Matrix C = scaled(r, given_C, s);
    Solver solver;
    double *mark = C.arena->next;
    if (!(suits_doubling(L) && factor_by_doubling(&solver, L) && is_reliable(&solver, C))) {
        C.arena->next = mark;
        if (!(factor_by_schur(&solver, L) && is_reliable(&solver, C))) return false;
    }
    Matrix X = solve(&solver, C);
    mark = C.arena->next;
    if (report->wants_history) FOR(k, solver.doubling.steps) {
        Solver early = solver;
        early.doubling.steps = k + 1;
        Matrix iterate = scaled(c, solve(&early, C), d);
        record(report, linear_residual(given, iterate, given_C), solver.doubling.changes[k]);
        C.arena->next = mark;
    }
    FOR(k, MAX_CORRECTIONS) {
        Matrix step = solve(&solver, exact_residual(L, X, C));
        assign(X, add(X, step));
        report->corrections = k + 1, report->doubling_steps = solver.doubling.steps;
        if (is_accepted(step, hidden_error(step, X, solver.perturbation), X, c, d))
            return *result = scaled(c, X, d), true;
        C.arena->next = mark;
    }
    return false;
}
