"""
The density of states of a lead
===============================

A half-infinite strip of a square lattice, three sites wide. The Green's function of its first layer
is X⁻¹, where X + AᴴX⁻¹A = (E + i0)I − H₀. Each transverse mode adds a semicircle to the density.
"""

import matplotlib.pyplot as plt
import numpy as np

import controlstar as cs

width, energies = 3, np.linspace(-3.9, 3.9, 300)
H0, hopping = np.eye(width, k=1) + np.eye(width, k=-1), np.eye(width)

X = cs.nme(hopping, energies[:, None, None] * np.eye(width) - H0, damping=1).X
density = -np.trace(np.linalg.inv(X), axis1=1, axis2=2).imag / np.pi

levels = 2 * np.cos(np.pi * np.arange(1, width + 1) / (width + 1))
exact = np.sqrt((4 - (energies[:, None] - levels) ** 2).clip(0)).sum(axis=1) / (2 * np.pi)
print(f"The largest error at {len(energies)} energies is {abs(density - exact).max():.0e}")

_, ax = plt.subplots(layout="constrained")
ax.plot(energies, exact, label="closed form")
ax.plot(energies[::4], density[::4], ".", label="nme")
ax.set(xlabel="Energy / hopping", ylabel="Density of states", title="The first layer of a strip")
ax.legend()
plt.savefig("lead.png")
print("Wrote lead.png")
