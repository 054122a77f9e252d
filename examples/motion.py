"""
Motion control of a stage
=========================

From weights to a step response with a load, for a mass with a resonance. Mixed sensitivity follows
a reference well, but cancels the mass and so drifts under a load. Loop shaping rejects it.
"""

import warnings

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import controlstar as cs

# From force in N to position in m: a stage of 5 kg, with a mode at 400 Hz and 2% of damping.
s = ct.tf("s")
mass, resonance, bandwidth = 5, 2 * np.pi * 400, 2 * np.pi * 30
G = cs.tf2ss((1 / s**2 - 0.3 / (s**2 + 0.04 * resonance * s + resonance**2)) / mass)
stiffness = mass * bandwidth**2  # the gain that crosses over at the bandwidth

w1 = (s / 2 + bandwidth) / (s + 1e-3 * bandwidth)  # small errors below the bandwidth
w2 = 0.01 / stiffness  # moderate forces
w3 = (s + 3 * bandwidth) / (s / 100 + 6 * bandwidth)  # roll-off before the resonance
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    mixed = cs.mixsyn(G, w1, w2, w3, full_output=True)
print("Mixed sensitivity:", mixed)
print(*(f"It warns: {warning.message}" for warning in caught), sep="\n")
mixed.plot()
plt.savefig("motion_sensitivities.png")

# The target loop: the plant with a lead, a roll-off, and an integrator against the load.
lead = (3 * s / bandwidth + 1) / (s / (3 * bandwidth) + 1) / (s / (8 * bandwidth) + 1)
shaped = cs.ncfsyn(G, stiffness / 3 * lead * (1 + bandwidth / 5 / s), full_output=True)
print("Loop shaping:", shaped)
shaped.plot()
plt.savefig("motion_loop.png")

time = np.linspace(0, 0.4, 4001)
reference, load = np.full_like(time, 1e-4), 1.0 * (time >= 0.15)
_, ax = plt.subplots(layout="constrained")
for name, design in ("mixed sensitivity", mixed), ("loop shaping", shaped):
    K = design.controller
    followed = ct.forced_response(ct.feedback(G * K), time, reference).outputs
    pushed = ct.forced_response(ct.feedback(G, K), time, load).outputs
    ax.plot(time, 1e6 * (followed + pushed), label=name)
    print(f"With {name}, the load leaves an error of {1e6 * pushed[-1]:.2f} micrometres")
ax.set(xlabel="Time [s]", ylabel="Position [µm]", ylim=(0, 250))
ax.set_title("A step of 100 µm, and a load of 1 N from 0.15 s")
ax.grid(alpha=0.3)
ax.legend()
plt.savefig("motion.png")
print("Wrote motion_sensitivities.png, motion_loop.png and motion.png")
