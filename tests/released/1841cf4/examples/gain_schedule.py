"""
A gain schedule
===============

A lane-keeping gain scheduled over a car's speed: all the designs are one stack.
"""

import matplotlib.pyplot as plt
import numpy as np

import controlstar as cs


def car(speed: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the single-track model: offset, heading, sideways speed and yaw rate, by steering."""
    mass, inertia, a, b = 1500.0, 2600.0, 1.2, 1.5  # kg, kg m², and m from the centre to the axles
    front, rear = 9e4, 1.1e5  # cornering stiffness, N/rad
    total, moment, second = front + rear, a * front - b * rear, a * a * front + b * b * rear
    A = [
        [0, speed, 1, 0],
        [0, 0, 0, 1],
        [0, 0, -total / (mass * speed), -speed - moment / (mass * speed)],
        [0, 0, -moment / (inertia * speed), -second / (inertia * speed)],
    ]
    return np.array(A), np.array([[0], [0], [front / mass], [a * front / inertia]])


Q, R = np.diag([1 / 0.3**2, 1 / 0.05**2, 0, 0]), 1 / 0.03**2
speeds = np.linspace(5, 50, 46)
A, B = (np.array(matrices) for matrices in zip(*map(car, speeds), strict=True))
K, _, poles = cs.lqr(A, B, Q, R)  # A is 46 x 4 x 4, and the weights are shared
gains = K[:, 0]

_, (left, right) = plt.subplots(1, 2, layout="constrained", figsize=(10, 4))
names = ["offset [rad/m]", "heading [rad/rad]", "sideways speed [rad s/m]", "yaw rate [s]"]
left.semilogy(speeds, gains, label=names)
left.set(xlabel="Speed [m/s]", ylabel="Gain", title="Steering gains")
left.legend(loc=(0.4, 0.52))
points = right.scatter(np.real(poles), np.imag(poles), 8, np.repeat(speeds, 4))
right.set(xlabel="Real part [1/s]", ylabel="Imaginary part [rad/s]", title="Closed-loop poles")
plt.colorbar(points, label="Speed [m/s]")
plt.savefig("gain_schedule.png")
print(f"{len(speeds)} designs, slowest pole {np.real(poles).max():.2f}. Wrote gain_schedule.png")
