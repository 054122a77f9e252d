"""
A solid rail
============

From a scikit-fem mesh of a rail on its pad to waves, shapes and receptance, beside a beam.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import skfem
from skfem.helpers import dot
from skfem.models.elasticity import lame_parameters, linear_elasticity

import controlstar as cs

YOUNG, POISSON, DENSITY, RAIL_LOSS = 210e9, 0.3, 7850, 0.02
SPACING, PAD_LENGTH, PAD_STIFFNESS, PAD_LOSS = 0.6, 0.12, 300e6, 0.25

# A coarse outline like that of a 60E1 rail: heights and half widths, in m.
HEIGHTS = np.array([0, 12, 22, 32, 50, 80, 110, 121, 134, 158, 172]) / 1000
HALF_WIDTHS = np.array([75, 75, 32, 13, 9, 8.3, 9, 13, 37, 36, 29]) / 1000

# One bay, from mid-span to mid-span along x, with z upwards.
box = skfem.MeshHex.init_tensor(np.linspace(0, SPACING, 21), np.array([-1.0, 0, 1]), HEIGHTS)
x, y, z = box.p
mesh = skfem.MeshHex(np.array([x, y * np.interp(z, HEIGHTS, HALF_WIDTHS), z]), box.t)
element = skfem.ElementVector(skfem.ElementHex1())
basis = skfem.Basis(mesh, element, intorder=3)
seat = mesh.facets_satisfying(lambda p: (p[2] < 1e-9) & (abs(p[0] - SPACING / 2) < PAD_LENGTH / 2))

steel = linear_elasticity(*lame_parameters(YOUNG, POISSON)).assemble(basis)
M = skfem.BilinearForm(lambda u, v, _: DENSITY * dot(u, v)).assemble(basis)
# The pad lies on a rigid slab, and is a sixth as stiff in shear.
pad = skfem.BilinearForm(lambda u, v, _: (dot(u, v) + 5 * u[2] * v[2]) / 6).assemble(
    skfem.FacetBasis(mesh, element, facets=seat)
)
pad *= PAD_STIFFNESS / (PAD_LENGTH * 2 * HALF_WIDTHS[0])
K = steel * (1 + 1j * RAIL_LOSS) + pad * (1 + 1j * PAD_LOSS)

rail = cs.rail.PeriodicStructure.from_cell(K, M, coordinates=basis.doflocs.T)

# The beam has the mesh's own area and second moment.
area, first, second = (
    skfem.Functional(lambda w, n=n: w.x[2] ** n / SPACING).assemble(basis) for n in range(3)
)
beam = cs.rail.Track.uic60(
    area=area,
    mass_per_length=DENSITY * area,
    second_moment=second - first**2 / area,
    pad_stiffness=PAD_STIFFNESS,
    ballast_stiffness=np.inf,
)

omega = 2 * np.pi * np.linspace(50, 3000, 119)
waves = rail.waves(omega, max_decay=50)
plot = waves.plot(title="Waves in a solid rail, and in a beam")
beam.waves(omega).plot(plot.axes, label="beam", color="black", linestyle=":")
plot.figure.savefig("rail_cell_waves.png")

at = np.argmin(abs(omega - 2 * np.pi * 2500))
print(f"{len(basis.doflocs.T)} unknowns; the least damped waves at 2500 Hz:")
figure, axes = plt.subplots(2, 2, figsize=(9, 7.5), layout="constrained")
for wave, ax in zip(np.argsort(waves.decay_rates[at]), axes.ravel(), strict=False):
    waves.plot_shape(wave, omega[at], ax)
    print(
        f"  wave {wave}: {waves.k[at, wave].real:5.2f} rad/m, "
        f"{waves.decay_rates[at, wave]:4.2f} dB/m, {waves.group_velocities[at, wave]:4.0f} m/s"
    )
figure.savefig("rail_cell_shapes.png")

# A vertical force on the crown, at mid-span.
[crown] = mesh.nodes_satisfying(lambda p: np.isclose(p.T, [0, 0, HEIGHTS[-1]]).all(axis=1))
responses = [
    rail.receptance(omega[::2], basis.nodal_dofs[2, crown]),
    beam.receptance(omega[::2], x=SPACING / 2),
]
plt.figure(layout="constrained")
plot = ct.bode_plot(responses, Hz=True, label=["solid", "beam"], title="Receptance at mid-span")
plot.axes[0, 0].set_ylabel("Magnitude [m/N]")
plot.figure.savefig("rail_cell_receptance.png")
solid, slender = (abs(response.frdata[0, 0, 0]) for response in responses)
print(f"Receptance at 50 Hz: {solid:.3g} m/N for the solid, and {slender:.3g} m/N for the beam")
print("Wrote rail_cell_waves.png, rail_cell_shapes.png and rail_cell_receptance.png")
