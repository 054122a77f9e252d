"""Plot the spectrum of a palindromic model in a file, or its waves over a range of frequencies.

This is ``controlstar waves`` with a short report and a plot by default. That command's --help
lists the forms that the file can take.
"""

import argparse
import sys

from controlstar import cli

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file")
parser.add_argument("--star", help="T or H, for A0 and A1")
parser.add_argument("--omega", metavar="W[:W2]", help="frequency or range, in rad/s")
parser.add_argument("--hertz", metavar="F[:F2]", help="the same in Hz, as 20:3000")
parser.add_argument("--points", help="in a range; by default 200")
parser.add_argument("--cells", help="slices to a period")
parser.add_argument("--rayleigh", nargs=2, metavar=("A", "B"), help="add A K + B M to the damping")
parser.add_argument("--figure", default="spectrum.png")
parser.add_argument("--struct", help="the struct that holds the model")
parser.add_argument("--names", action="append", metavar="ROLE=NAME", help="such as K=Kcell")
parser.add_argument("--ignore", action="append", metavar="NAME", help="a variable to pass over")
parser.add_argument("--index-base", help="0 or 1, for left and right")
parser.add_argument("--length", help="of a cell, in m")
parser.add_argument("--axis", help="the column of coordinates along the chain")

options = vars(parser.parse_args())
arguments = ["waves", "--spectrum", "--brief", "--max-decay=120"]
if rayleigh := options.pop("rayleigh"):
    arguments += ["--rayleigh", *rayleigh]
for name, value in options.items():
    if name != "file" and value is not None:
        values = value if isinstance(value, list) else [value]
        arguments += [f"--{name.replace('_', '-')}={item}" for item in values]
try:
    cli.run([*arguments, "--", options["file"]])
except cli.CommandError as error:
    sys.exit(str(error))
