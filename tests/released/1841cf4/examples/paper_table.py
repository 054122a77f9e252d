"""Measure Table 1 of Lin and Chiang's paper, with and without scaling, beside its figures."""

import warnings

import numpy as np

import controlstar as cs

N, DRAWS = 10, 100

# Steps, ERR, RERR and RES for each epsilon.
PUBLISHED = {
    1e-1: (5, 9.2527e-17, 3.9015e-18, 8.1211e-16),
    1e-2: (7, 9.8965e-15, 5.8186e-15, 8.0061e-16),
    1e-4: (16, 1.7175e-13, 1.1288e-13, 7.2224e-14),
    1e-8: (24, 2.8457e-10, 1.3213e-10, 1.0476e-10),
    0: (38, 6.6106e-8, 3.9109e-8, 3.4419e-8),
}
VARIANTS = {
    "unscaled": {"method": "pda", "scaling": False, "refine": False},
    "scaled": {"method": "pda", "refine": False},
    "scaled, refined": {"method": "pda"},
    "auto": {},
}


def draw(seed: int, epsilon: float, mild: bool) -> tuple[np.ndarray, ...]:
    """Return A, B, C and X of the paper's example, or of a well-conditioned variant."""
    rng = np.random.default_rng(seed)
    b = np.append(rng.uniform(0.5 if mild else 0, 1, N - 1), 1)
    a = b * np.append(rng.random(N - 1), 1 - epsilon)
    Q, Z = np.linalg.qr(rng.standard_normal((2, N, N)))[0]
    R, S = np.triu(rng.standard_normal((2, N, N)), 1) * (0.1 if mild else 1)
    A, B, X = Q @ (R + np.diag(a)) @ Z, (Q @ (S + np.diag(b)) @ Z).T, rng.standard_normal((N, N))
    return A, B, A @ X + X.T @ B, X


def measure(epsilon: float, mild: bool, options: dict[str, object]) -> str:
    """Return the medians over the draws that were solved, and their number."""
    rows = []
    for seed in range(DRAWS):
        A, B, C, X = draw(seed, epsilon, mild)
        try:
            solution = cs.star_sylvester(A, B, C, **options)
        except cs.SolverError:
            continue
        err = solution.history[-1].err if solution.history else np.nan
        error = np.linalg.norm(solution.X - X) / np.linalg.norm(X)
        rows.append((solution.iterations, err, error, solution.residual))
    return f"{cells(*np.median(rows, axis=0))} | {len(rows)}"


def cells(steps: float, *errors: float) -> str:
    """Format one row's figures."""
    return " | ".join([f"{steps:.0f}", *("" if np.isnan(e) else f"{e:.0e}" for e in errors)])


warnings.simplefilter("ignore", cs.AccuracyWarning)  # the table reports the residuals
for mild in False, True:
    print("\nOff-diagonal entries scaled by 0.1, b in [0.5, 1]" if mild else "The paper's example")
    print(f"\n| epsilon | Variant | Steps | ERR | RERR | RES | Solved of {DRAWS} |")
    print("|---" * 7 + "|")
    for epsilon, published in PUBLISHED.items():
        if not mild:
            print(f"| {epsilon:g} | published | {cells(*published)} | |")
        for name, options in VARIANTS.items():
            if not (mild and name == "auto"):
                print(f"| {epsilon:g} | {name} | {measure(epsilon, mild, options)} |")
