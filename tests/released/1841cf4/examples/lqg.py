"""
An LQG controller
=================

LQG control of a magnetically levitated ball, closed and simulated with python-control.
"""

import control as ct
import matplotlib.pyplot as plt
import numpy as np

import controlstar as cs

# A ball of 50 g hangs 10 mm below a magnet, whose pull is proportional to (current / gap)². The
# states are the gap, its rate and the current, as deviations; the input is the coil's voltage.
g, mass, gap, current, resistance, inductance = 9.81, 0.05, 0.01, 0.8, 10.0, 0.4
A = [[0, 1, 0], [2 * g / gap, 0, -2 * g / current], [0, 0, -resistance / inductance]]
B = [[0, 0], [0, 1 / mass], [1 / inductance, 0]]
plant = ct.ss(A, B, [[1, 0, 0]], 0, inputs=["voltage", "force"], outputs="gap")
A, B, G, C = plant.A, plant.B[:, :1], plant.B[:, 1:], plant.C
print("Open-loop poles:", plant.poles().real.round(1))

# Bryson's rule: 1 mm of error costs as much as 5 V.
K, _, regulator_poles = cs.lqr(A, B, np.diag([1 / 1e-3**2, 0, 0]), 1 / 5**2)
force_noise, sensor_noise = 1e-7, 1e-13  # spectral densities, in N² s and m² s
L, _, estimator_poles = cs.lqe(A, G, C, force_noise, sensor_noise)
print("Regulator poles:", regulator_poles.round(1))
print("Estimator poles:", estimator_poles.round(1))

controller = ct.ss(A - B @ K - L @ C, L, -K, 0, inputs="measured", outputs="voltage")
sensor = ct.summing_junction(["gap", "noise"], "measured")
loop = ct.interconnect(
    [plant, controller, sensor], inputs=["force", "noise"], outputs=["gap", "voltage"]
)

dt = 1e-4
time = np.arange(0, 0.4, dt)
intensities = np.sqrt(np.array([[force_noise], [sensor_noise]]) / dt)
noise = intensities * np.random.default_rng(0).standard_normal((2, len(time)))
response = ct.forced_response(loop, time, noise, initial_state=[5e-4, 0, 0, 0, 0, 0])

_, (top, bottom) = plt.subplots(2, sharex=True, layout="constrained")
top.plot(time, 1e3 * response.outputs[0])
top.set(ylabel="Gap error [mm]", title="A levitated ball, released 0.5 mm too low")
bottom.plot(time, response.outputs[1])
bottom.set(xlabel="Time [s]", ylabel="Voltage change [V]")
plt.savefig("lqg.png")
print("Wrote lqg.png")
