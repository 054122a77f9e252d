"""
First steps
===========

Solve a ⋆-Sylvester and a ⋆-Riccati equation, and balance a pendulum on a cart.
"""

import control as ct
import numpy as np

import controlstar as cs

rng, I = np.random.default_rng(0), np.eye(4)
A, B, C, D = rng.standard_normal((4, 4, 4))
B += 6 * I

solution = cs.star_sylvester(A, B, C, method="pda")
print("A X + X^T B = C:", solution)
print(f"  condition {solution.condition():.1f}, error at most {solution.error_bound():.0e}")

solution = cs.star_riccati(A, B, C, D)
print("X A X^T + X B + C X^T + D = 0:", solution)
print(f"  closed-loop spectral radius {abs(solution.eigenvalues).max():.3f}")

# A cart of 1 kg carries 0.2 kg upright on a rod of 0.5 m. The states are the cart's position, the
# rod's angle and their rates; the input is the force on the cart.
cart, bob, rod, g = 1.0, 0.2, 0.5, 9.81
A = np.array(
    [
        [0, 0, 1, 0],
        [0, 0, 0, 1],
        [0, -bob * g / cart, 0, 0],
        [0, (cart + bob) * g / (cart * rod), 0, 0],
    ]
)
B = np.array([[0], [0], [1 / cart], [-1 / (cart * rod)]])
Q = np.diag([10.0, 100, 1, 1])

# The regulator's Riccati equation is a ⋆-Riccati equation. Here Newton's method solves it...
solution = cs.star_riccati(-B @ B.T, A - I, A.T + I, Q)
print("Pendulum:", solution)
for step in solution.history:
    inner = f"{step.inner_iterations} steps of {step.inner_method}"
    print(f"  Newton step by {inner}: residual {step.residual:.0e}")

# ...and this is the same design, with python-control's interface.
K, _, poles = cs.lqr(ct.ss(A, B, I, 0), Q, 1, method="newton")
np.testing.assert_allclose(K, B.T @ solution.X)
print("  gain K =", K.round(2))
print("  closed-loop poles", poles.round(2))

tilted = ct.initial_response(ct.ss(A - B @ K, B, I[:2], 0), 5, [0, 0.1, 0, 0])
plot = tilted.plot(title="The pendulum, released at 0.1 rad")
for ax, name in zip(plot.axes[:, 0], ["Position [m]", "Angle [rad]"], strict=True):
    ax.set_ylabel(name)
plot.figure.savefig("quickstart.png")
print("Wrote quickstart.png")
