/* Linear operators and their solvers. A Cayley transform, or E⁻¹, takes each to Y ↦ FY + YGᵀ. */

/* AXEᵀ + EXBᵀ, EXEᵀ − AXBᵀ, or AX + XᵀBᵀ. */
typedef enum { CONTINUOUS, DISCRETE, STAR } Form;

typedef struct {
    Form form;
    Matrix A, B;
    /* A Lyapunov operator: B is A, and X is symmetric. No other has an E. */
    bool symmetric;
    Matrix E;
} Operator;

static Operator lyapunov(bool discrete, Matrix A, Matrix E) {
    return (Operator){discrete ? DISCRETE : CONTINUOUS, A, A, true, E};
}

/* Return the operator whose coefficients are these functions of L's. */
static Operator changed(Operator L, Matrix by(Matrix)) {
    L.A = by(L.A), L.B = L.symmetric ? L.A : by(L.B), L.E = by(L.E);
    return L;
}

/* Return L(X), by `mul` or `exact_mul`. The coefficients, which may be sparse, stay on the left. */
static Matrix apply(Operator L, Matrix X, Matrix by(Matrix, Matrix)) {
    Matrix XBt = transposed(by(L.B, L.form == STAR || L.symmetric ? X : transposed(X)));
    if (L.form == DISCRETE) return sub(L.E.at ? by(L.E, transposed(by(L.E, X))) : X, by(L.A, XBt));
    Matrix second = by(L.E, XBt);
    return add(L.symmetric ? transposed(second) : by(L.A, X), second);
}

/* Return C − L(X), computed in twofold precision. */
static Matrix exact_residual(Operator L, Matrix X, Matrix C) {
    Matrix R = zeros_as(X, C.rows, C.columns);
    double *mark = C.arena->next;
    return keep(R, sub(C, apply(L, X, exact_mul)), mark);
}

/* The sum of the terms' norm bounds. */
static double bound(Operator L) {
    double a = norm(L.A), b = norm(L.B), e = norm(L.E);
    return L.form == DISCRETE ? e * e + a * b : (a + b) * e;
}

typedef struct {
    Operator L;
    /* The transformed coefficient F; the inverses that are applied to C before it is taken to the
       Schur basis; and those that are applied after. */
    Matrix F, left, right, inner_left, inner_right;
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

/* Then the inverse keeps the order of symmetric matrices, or reverses it. */
INLINE bool is_definite(const Solver *s) { return s->side && s->L.symmetric; }

/* A + sign E */
static Matrix pencil(Matrix A, double sign, Matrix E) {
    return E.at ? combine(1, A, sign, E) : shifted(A, sign);
}

/* Set F. For ⋆ see linear/star_sylvester/_cayley.py. */
static void transform(Solver *s, Operator L, bool by_cayley) {
    s->L = L = changed(L, working), s->side = s->doubling.steps = 0;
    s->inner_left = s->inner_right = (Matrix){0};
    if (L.form == STAR) {
        s->left = inverse(add(L.A, L.B)), s->F = mul(sub(L.A, L.B), s->left);
    } else {
        s->left = s->right = inverse(by_cayley ? pencil(L.A, 1, L.E) : L.E);
        s->F = mul(s->left, L.form == DISCRETE ? pencil(L.A, -1, L.E) : L.A);
    }
}

/* It applies to a Lyapunov or ⋆ equation whose spectrum is on one side of the boundary. */
static bool factor_by_doubling(Solver *s, Operator L) {
    transform(s, L, L.form == DISCRETE);
    Matrix S = transposed(s->F);
    if (!sign_in_place(S, KEEP_INVERSES, &s->doubling)) return false;
    s->side = trace(S) > 0 ? 1 : -1;
    return norm(shifted(S, -s->side)) < 0.5;
}

/* Take a Schur form of M − I to that of (M + I)⁻¹(M − I), and return the inverse. Transposed, the
   matrix keeps its pivots within the blocks. */
static Matrix cayley_in_place(Schur *form) {
    Matrix W = transposed(inverse(transposed(shifted(form->T, 2))));
    double *mark = W.arena->next;
    keep(form->T, mul(W, form->T), mark);
    FOR(i, form->values.count) {
        double x = form->values.real[i], y = form->values.imaginary[i];
        double square = (x + 2) * (x + 2) + y * y;
        form->values.real[i] = (x * (x + 2) + y * y) / square;
        form->values.imaginary[i] = 2 * y / square;
    }
    return W;
}

/* In discrete time the Cayley transform comes last, where it loses least. */
static bool factor_by_schur(Solver *s, Operator L) {
    bool discrete = L.form == DISCRETE;
    transform(s, L, false);
    if (!schur_form(s->F, true, &s->first)) return false;
    if (discrete) s->inner_left = cayley_in_place(&s->first);
    int stable = 0;
    FOR(i, s->first.values.count) stable += s->first.values.real[i] < 0;
    s->side = (stable == 0) - (stable == s->first.values.count);
    s->second = s->first, s->inner_right = s->inner_left;
    if (L.symmetric || L.form == STAR) return true;
    if (!schur_form(shifted(s->L.B, -discrete), true, &s->second)) return false;
    if (discrete) s->inner_right = cayley_in_place(&s->second);
    return true;
}

/* Return LWRᵀ, given Wᵀ. L and R stay on the left, where being sparse pays. */
static Matrix sandwich(Matrix L, Matrix Wt, Matrix R) {
    return mul(L, transposed(mul(R, Wt)));
}

static Matrix solve_transformed(const Solver *s, Matrix W) {
    if (s->doubling.steps) return doubling_solve(&s->doubling, s->side, W);
    Matrix U = s->first.U, V = s->second.U;
    bool symmetric = s->L.symmetric;
    Matrix Y = sandwich(U, symmetric ? W : transposed(W), V);
    if (s->inner_left.at) Y = sandwich(s->inner_left, transposed(Y), s->inner_right);
    triangular_solve_in_place(s->first.T, s->second.T, Y);
    return tmul(U, transposed(tmul(V, symmetric ? Y : transposed(Y))));
}

static Matrix solve(const Solver *s, Matrix C) {
    Matrix X = zeros_as(s->F, C.rows, C.columns);
    double *mark = C.arena->next;
    C = working(C);
    if (s->L.form == STAR) {
        Matrix symmetric = part(C, 1), G = sub(C, mul(s->F, symmetric));
        Matrix skew = part(solve_transformed(s, sub(G, transposed(G))), -1);
        return keep(X, mul(s->left, add(symmetric, skew)), mark);
    }
    C = mul(mul(s->left, C), transposed(s->right));
    Matrix Y = solve_transformed(s, s->L.form == DISCRETE ? times(-2, C) : C);
    return keep(X, s->L.symmetric ? part(Y, 1) : Y, mark);
}

static Matrix random_unknown(Operator L) {
    Matrix Z = random_matrix(L.A.arena, L.A.rows, L.B.rows);
    return L.symmetric ? part(Z, 1) : Z;
}

/* Return the sum of a random error's sizes, as refinement takes it to zero; or else infinity.
   No solver can do that to a null vector. */
static double lingering_error(const Solver *s) {
    Matrix Z = twofold(random_unknown(s->L));
    double *mark = Z.arena->next, total = EPS * EPS;
    FOR(k, 4) {
        total += norm(keep(Z, sub(Z, solve(s, apply(s->L, Z, mul))), mark));
        if (norm(Z) < pow(tolerances.safe_perturbation, 2)) return total;
    }
    return INFINITY;
}

/* Tell whether the solver inverts its operator. For a definite one, I is the worst right-hand side,
   and unlike a random probe it cannot miss the worst direction by chance. */
static bool is_reliable(Solver *s) {
    Arena *arena = s->F.arena;
    s->image = zeros_as(s->F, s->L.A.rows, s->L.B.rows);
    double *mark = arena->next, limit = tolerances.safe_perturbation * (is_definite(s) ? 100 : 1);
    Matrix Z = is_definite(s) ? identity(arena, s->F.rows) : random_unknown(s->L);
    assign(s->image, solve(s, Z));
    s->perturbation = arena->twofold ? lingering_error(s)
                                     : larger(EPS * bound(s->L) * norm(s->image),
                                              norm(sub(Z, apply(s->L, s->image, mul))));
    arena->next = mark;
    return s->perturbation < (arena->twofold ? INFINITY : limit);
}
