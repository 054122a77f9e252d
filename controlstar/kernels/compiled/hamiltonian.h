/* The inverse of a Hamiltonian matrix [[A, −G], [−Q, −Aᵀ]] whose G and Q have low rank.

   That holds for a plant with few inputs and outputs, often through all the steps of doubling.
   Woodbury's formula then needs only the inverse of A: an eighth of the work. */

/* Empirical: a Cholesky pivot below this share of the first is rounding. */
static const double NEGLIGIBLE_PIVOT = 0x1p-47;

/* Empirical: the most by which A⁻¹ may exceed the block that Woodbury's formula makes of it. It is
   far more where A is nearly singular, as for an integrator. */
static const double MAX_CANCELLATION = 1e3;

/* Factor the block of −S at (row, column) as LᵀL, by Cholesky's method with pivoting. Return false
   if it is indefinite, or if L needs more rows than would save time. */
static bool factor_low_rank(Matrix S, int row, int column, Matrix *factor) {
    int n = S.rows / 2, rank = 0;
    Matrix L = zeros(S.arena, 2 * n / 5, n), rest = blank(S.arena, 1, n);
    double largest = 0;
    FOR(i, n) largest = fmax(largest, rest.at[i] = -AT(S, row + i, column + i));
    for (;; rank++) {
        int p = 0;
        FOR(i, n) p = fabs(rest.at[i]) > fabs(rest.at[p]) ? i : p;
        if (fabs(rest.at[p]) <= NEGLIGIBLE_PIVOT * largest) break;
        if (rank == L.rows || !(rest.at[p] > 0)) return false;
        FOR(j, n) AT(L, rank, j) = -AT(S, row + p, column + j);
        FOR(k, rank) subtract_row(ROW(L, rank), AT(L, k, p), ROW(L, k), 0, L.stride / LANES);
        double scale = 1 / sqrt(rest.at[p]);
        FOR(j, n) AT(L, rank, j) *= scale, rest.at[j] -= AT(L, rank, j) * AT(L, rank, j);
        rest.at[p] = 0;
    }
    L.rows = rank;
    return *factor = L, rank > 0;
}

/* With G = LᵀL, Q = ZᵀZ, P = LA⁻ᵀ, Y = ZA⁻¹ and N = [[I, LYᵀ], [−YLᵀ, I]]⁻¹, the inverse has the
   blocks A⁻¹ + PᵀN₁₂Y, −PᵀN₁₁P and −YᵀN₂₂Y. Return false where that does not apply. */
static bool invert_hamiltonian(Matrix S, Matrix T) {
    int n = S.rows / 2;
    Matrix L, Z;
    if (!(factor_low_rank(S, 0, n, &L) && factor_low_rank(S, n, 0, &Z))) return false;
    int r = L.rows, s = Z.rows;
    Matrix W = inverse(block(S, 0, 0, n, n)), P = transposed(mul(W, transposed(L))), Y = mul(Z, W);
    Matrix coupling = mul(L, transposed(Y)), N = identity(S.arena, r + s);
    set_block(N, 0, r, 1, coupling), set_block(N, r, 0, -1, transposed(coupling));
    N = inverse(N);
    Matrix corner = add(W, tmul(P, mul(block(N, 0, r, r, s), Y)));
    if (!(norm(W) < MAX_CANCELLATION * norm(corner))) return false;
    FOR(i, T.rows) ROW(T, i)[T.stride / LANES - 1] = splat(0);
    set_block(T, 0, 0, 1, corner), set_block(T, n, n, -1, transposed(corner));
    set_block(T, 0, n, -1, tmul(P, mul(block(N, 0, 0, r, r), P)));
    set_block(T, n, 0, -1, tmul(Y, mul(block(N, r, r, s, s), Y)));
    return true;
}
