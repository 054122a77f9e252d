"""
A ballasted track
=================

From a track's parameters to its waves, decay rates and receptance.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import controlstar as cs

track = cs.rail.Track.uic60(pad_stiffness=300e6)
omega = 2 * np.pi * np.geomspace(20, 3000, 500)
print(f"Pinned-pinned frequency: {track.pinned_pinned_frequency / (2 * np.pi):.0f} Hz")
print(f"Static stiffness: {1e-6 / track.receptance(0).frdata.real.item():.0f} MN/m")

track.waves(omega).plot(title="Waves in a UIC60 track").figure.savefig("track_waves.png")

test = track.hammer_test()
print(test)
plot = test.plot(label="hammer test")
least_damped = track.dispersion(2 * np.pi * test.bands).decay_rate
cs.rail.DecayRates(test.bands, least_damped).plot(plot.axes, "least damped wave", marker="")
plot.figure.savefig("track_decay.png")

plt.figure(layout="constrained")
responses = [track.receptance(omega, x) for x in (0, track.spacing / 2)]
responses.append(track.transfer_receptance(omega, 0, 1.2))
labels = ["above a sleeper", "mid-span", "two sleepers away"]
plot = ct.bode_plot(responses, Hz=True, label=labels, legend_loc="lower left", title="Receptance")
plot.axes[0, 0].set_ylabel("Magnitude [m/N]")
plot.figure.savefig("track_receptance.png")


def slice_of_rail(hertz: float, elements: int = 4) -> tuple[np.ndarray, np.ndarray]:
    """Return A0 and A1 for one bay of cubic beam elements, in units of EI and the element."""
    h, square = track.spacing / elements, (2 * np.pi * hertz) ** 2
    unit = track.youngs_modulus * track.second_moment / h**3
    K = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    M = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    element = K * (1 + 1j * track.rail_loss) - square * track.mass_per_length * h / unit * M / 420
    A0 = np.kron(np.eye(elements), element[:2, :2] + element[2:, 2:])
    upper = np.kron(np.eye(elements, k=1), element[:2, 2:])
    A0[0, 0] += track.pad_stiffness * (1 + 1j * track.pad_loss) / unit  # on a fixed sleeper
    return A0 + upper + upper.T, np.kron(np.eye(elements, k=elements - 1), element[2:, :2])


# A finite-element bay, to see the solvers at work: its spectrum, and Newton's method from zero on
# the ⋆-Riccati equation for the waves that decay, with the PDA that solves its first step.
A0, A1 = slice_of_rail(300)
_, (left, right) = plt.subplots(1, 2, layout="constrained", figsize=(10, 4))
cs.palindromic_eig(A0, A1, "T").plot(left)
newton = cs.star_riccati(A1.T, A0 - A1, A1.T, A1.T, "T", X0=np.zeros_like(A0))
newton.plot(right, label="Newton")
cs.star_sylvester(A1.T, A0 - A1, -A1.T, "T", method="pda").plot(right, label="PDA, first step")
plt.savefig("track_solvers.png")
print("Wrote track_waves.png, track_decay.png, track_receptance.png and track_solvers.png")
