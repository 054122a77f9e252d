/* Schur forms and eigenvalues, by LAPACK. It sees the transpose of a matrix in rows. */

/* LAPACK's own choice: from this order on, its blocked reduction and multishift QR pay. */
enum { BLOCKED_FROM = 76 };

/* List the states so that those which A couples are neighbours. The modes of a modal model then
   deflate at once, and U stays sparse. */
static void group_states(Matrix A, int *order) {
    bool listed[MAX_ORDER];
    int count = 0, n = A.rows;
    FOR(i, n) listed[i] = false;
    FOR(seed, n) {
        if (listed[seed]) continue;
        listed[order[count++] = seed] = true;
        for (int k = count - 1; k < count && count < n; k++) FOR(j, n)
            if (!listed[j] && (AT(A, order[k], j) != 0 || AT(A, j, order[k]) != 0))
                listed[order[count++] = j] = true;
    }
}

/* The Schur form of a symmetric matrix is diagonal, and costs a fifth. */
static bool eigen_form(Matrix A, Schur *form) {
    int n = A.rows, length = 2 * n * n + 6 * n + 1, integers = 5 * n + 3, info;
    Matrix values = zeros(A.arena, 2, n);
    *form = (Schur){zeros(A.arena, n, n), times(1, A), {n, &AT(values, 0, 0), &AT(values, 1, 0)}};
    lapack.dsyevd("V", "L", &n, form->U.at, &A.stride, values.at, blank(A.arena, 1, length).at,
                  &length, (int *)blank(A.arena, 1, integers).at, &integers, &info);
    FOR(i, n) AT(form->T, i, i) = values.at[i];
    return !info;
}

/* The blocks of a complex Schur form are a real one, at half the cost. Each has one eigenvalue. */
static bool complex_form(Matrix A, bool with_vectors, Schur *form) {
    Arena *arena = A.arena;
    int n = A.rows / 2, length = n < BLOCKED_FROM ? 2 * n : 64 * n + 5000, sorted, info;
    *form = (Schur){zeros(arena, 2 * n, 2 * n), zeros(arena, 2 * n, 2 * n),
                    {n, blank(arena, 1, n).at, blank(arena, 1, n).at}};
    double *mark = arena->next, *T = blank(arena, n, 2 * n).at, *U = blank(arena, n, 2 * n).at;
    double *found = blank(arena, 2, n).at;
    FOR(i, n) FOR(j, n) FOR(k, 2) T[2 * (i * n + j) + k] = AT(A, 2 * i + k, 2 * j);
    lapack.zgees(with_vectors ? "V" : "N", "N", NULL, &n, T, &n, &sorted, found, U, &n,
                 blank(arena, 2, length).at, &length, blank(arena, 1, n).at, NULL, &info);
    FOR(i, n) form->values.real[i] = found[2 * i], form->values.imaginary[i] = found[2 * i + 1];
    if (with_vectors) FOR(i, n) FOR(j, n) {
        if (j <= i) set_complex(form->T, i, j, T + 2 * (i * n + j));
        set_complex(form->U, i, j, U + 2 * (i * n + j));
    }
    return arena->next = mark, !info;
}

static bool schur_form(Matrix A, bool with_vectors, Schur *form) {
    Arena *arena = A.arena;
    int n = A.rows, order[MAX_ORDER], one = 1, want = with_vectors, info;
    int length = n < BLOCKED_FROM ? n : 64 * n + 5000;
    if (!isfinite(norm(A))) return false;
    if (A.low) return twofold_schur_form(A, with_vectors, form);
    if (arena->is_complex) return complex_form(A, with_vectors, form);
    if (with_vectors && n >= BLAS_FROM && is_symmetric(A)) return eigen_form(A, form);
    Matrix T = zeros(arena, n, n), U = T, values = blank(arena, 3, n);
    double *reflectors = &AT(values, 2, 0), *work = blank(arena, 1, length).at;
    double *real = &AT(values, 0, 0), *imaginary = &AT(values, 1, 0);
    group_states(A, order);
    FOR(i, n) FOR(j, n) AT(T, i, j) = AT(A, order[i], order[j]);
    bool reduced = true;
    FOR(i, n) for (int j = i + 2; j < n; j++) reduced &= AT(T, i, j) == 0;
    if (reduced) {
        U = identity(arena, n);
    } else {
        if (n < BLOCKED_FROM) lapack.dgehd2(&n, &one, &n, T.at, &T.stride, reflectors, work, &info);
        else lapack.dgehrd(&n, &one, &n, T.at, &T.stride, reflectors, work, &length, &info);
        if (with_vectors) {
            U = times(1, T);
            lapack.dorghr(&n, &one, &n, U.at, &U.stride, reflectors, work, &length, &info);
        }
        FOR(i, n) for (int j = i + 2; j < n; j++) AT(T, i, j) = 0;
    }
    if (n < BLOCKED_FROM)
        lapack.dlahqr(&want, &want, &n, &one, &n, T.at, &T.stride, real, imaginary, &one, &n, U.at,
                      &U.stride, &info);
    else
        lapack.dhseqr(want ? "S" : "E", want ? "V" : "N", &n, &one, &n, T.at, &T.stride, real,
                      imaginary, U.at, &U.stride, work, &length, &info);
    *form = (Schur){T, U, {n, real, imaginary}};
    if (with_vectors) {
        form->U = zeros(arena, n, n);
        FOR(i, n) FOR(j, n) AT(form->U, i, order[j]) = AT(U, i, j);
    }
    return !info;
}

/* Those of a complex matrix come in working precision only. */
static bool eigenvalues(Matrix A, Spectrum *values) {
    Schur form;
    return schur_form(A.arena->is_complex ? rounded(A) : A, false, &form)
           && (*values = form.values, true);
}
