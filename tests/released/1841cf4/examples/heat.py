"""
From 100,000 states to a controller
===================================

From a heat-conduction model of 100,000 states to an LQG controller of order 12.
"""

import argparse

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import controlstar as cs

parser = argparse.ArgumentParser(description=__doc__.split("=\n")[-1])
parser.add_argument("--points", type=int, default=317, help="grid points along a side")
m = parser.parse_args().points

# An aluminium plate, 0.2 m square and 5 mm thick, is held at 0 along its edge. Bilinear finite
# elements give E T' = A T + B u. The inputs are two heaters in W, the outputs two patches in K.
side, thickness, conductivity, capacity = 0.2, 0.005, 237, 2.42e6
h, stencil = side / (m + 1), {"offsets": [-1, 0, 1], "shape": (m, m)}
mass = sparse.diags_array([1.0, 4, 1], **stencil) * h / 6
stiffness = sparse.diags_array([-1.0, 2, -1], **stencil) / h
E = capacity * thickness * sparse.kron(mass, mass, "csc")
A = (
    -conductivity
    * thickness
    * (sparse.kron(stiffness, mass) + sparse.kron(mass, stiffness)).tocsc()
)
x, y = (axis.ravel() * h for axis in np.mgrid[1 : m + 1, 1 : m + 1])


def patch(x0: float, y0: float) -> np.ndarray:
    """Return weights that average over a square of 3 cm."""
    inside = np.maximum(abs(x - x0), abs(y - y0)) < 0.015
    return inside / inside.sum()


B = np.column_stack([patch(0.05, 0.06), patch(0.15, 0.12)])
C = np.vstack([patch(0.08, 0.08), patch(0.12, 0.14)])
R = np.eye(2) / 100**2  # 100 W cost as much as 1 K

regulator = cs.lowrank.care(A, B, C, R, E)
print("LQR on the full model:", regulator)

reduction = cs.lowrank.balred(A, B, C, E=E, order=12)
plant = reduction.system
print(reduction)

K, _, _ = cs.lqr(plant, plant.C.T @ plant.C, R)
L, _, _ = cs.lqe(plant.A, plant.B, plant.C, 1e4 * np.eye(2), 1e-2 * np.eye(2))
controller = ct.ss(plant.A - plant.B @ K - L @ plant.C, L, K, 0)

# Both heaters give 50 W too much from t = 0. python-control simulates the reduced plant.
dt, surplus = 0.25, np.array([50.0, 50.0])
time = np.arange(0, 120, dt)
inputs = np.outer(surplus, np.ones_like(time))
alone = ct.forced_response(plant, time, inputs).outputs
lqg = ct.forced_response(ct.feedback(plant, controller), time, inputs).outputs

# The full model under its own gain, by the implicit Euler method.
step, T, lqr = splu(E - dt * A), np.zeros(m * m), []
for _ in time:
    lqr.append(C @ T)
    T = step.solve(E @ T + dt * B @ (surplus - regulator.gain @ T))
print(f"First patch, K: {alone[0, -1]:.2f} alone, {lqr[-1][0]:.2f} LQR, {lqg[0, -1]:.2f} LQG")

_, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
regulator.plot(left, title=f"LQR for {m * m:,} states")
reduction.plot(middle)
right.plot(time, alone[0], label="no control")
right.plot(time, lqg[0], label="LQG, reduced model")
right.plot(time, np.array(lqr)[:, 0], label="LQR, full model")
right.set(xlabel="Time [s]", ylabel="First patch [K]", title="After a surplus of 50 W a heater")
right.grid(alpha=0.3)
right.legend()
plt.savefig("heat.png")
print("Wrote heat.png")
