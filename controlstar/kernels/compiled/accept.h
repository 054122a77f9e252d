/* The rule of acceptance, as core/_refinement.py states it. A matrix M in balanced units is
   diag(rows) M diag(columns) in the user's. A comparison with NaN fails, and so accepts nothing. */

INLINE double larger(double a, double b) { return a > b || isnan(a) ? a : b; }

static double largest(Matrix d) {
    double most = 0;
    FOR(i, d.columns) most = fmax(most, d.at[i]);
    return most;
}

/* Return ‖step‖/‖X‖, with or without the balancing, whichever is larger; NaN for X = 0. */
static double relative_change(Matrix step, Matrix X, Matrix rows, Matrix columns) {
    return larger(norm(scaled(rows, step, columns)) / norm(scaled(rows, X, columns)),
                  norm(step) / norm(X));
}

/* Return the balanced norm of the error that a correction can miss. */
static double hidden_error(Matrix step, Matrix X, double perturbation) {
    return perturbation * (norm(step) + EPS * norm(X));
}

/* Tell whether X is right after a step, beside which an error of norm `hidden` may lie anywhere. */
static bool is_accepted(Matrix step, double hidden, Matrix X, Matrix rows, Matrix columns) {
    double amplified = largest(rows) * largest(columns) / norm(scaled(rows, X, columns));
    double error = relative_change(step, X, rows, columns) + hidden * amplified;
    return tolerances.safety * error <= tolerances.error;
}
