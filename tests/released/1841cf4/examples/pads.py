"""
Pads against the limit
======================

Which rail pad keeps a track above the decay-rate limit of ISO 3095?

The hammer's grid and the limit come from two public implementations, not from the standards' text.
"""

import matplotlib.pyplot as plt
import numpy as np

import controlstar as cs

pads = {f"{k} MN/m": k * 1e6 for k in (150, 300, 800)}
pads["300 MN/m at 100 Hz, stiffening"] = lambda omega: 300e6 * (omega / (2 * np.pi * 100)) ** 0.2

_, ax = plt.subplots(layout="constrained")
for name, stiffness in pads.items():
    test = cs.rail.Track.from_section("60E1", pad_stiffness=stiffness).hammer_test()
    test.plot(ax, label=name, title="Hammer tests of a 60E1 rail on four pads")
    low = ", ".join(f"{band:g}" for band in test.bands[~test.passes])
    margin = np.nanmin(test.rates / test.limit)
    verdict = f"fails at {low} Hz" if low else "passes"
    print(f"{name}: {verdict}; the least rate/limit is {margin:.2f}")

plt.savefig("pads.png")
print("Wrote pads.png")
