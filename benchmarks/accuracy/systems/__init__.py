"""Designs, norms and realizations of the systems that people type, and an exact judge of them.

`models` draws the systems. `exact` and `optimum` judge in hundreds of digits, on polynomials and by
the matrix sign function; they do not import controlstar. `report` calls it, and tabulates.
"""
