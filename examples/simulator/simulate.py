"""A mock of an expensive simulator: the drag and lift, in newtons, of a straight wing.

Usage: python simulate.py SPAN CHORD
"""

import math
import sys

PRESSURE = 0.5 * 1.225 * 30**2  # Dynamic pressure at 30 m/s, Pa.
ANGLE = math.radians(5)

span, chord = map(float, sys.argv[1:])
area, aspect = span * chord, span / chord
lift = 2 * math.pi * ANGLE * aspect / (aspect + 2)  # Lifting-line theory.
drag = 0.02 + lift**2 / (math.pi * 0.85 * aspect)

print(f"area {area:.2f} m2, aspect ratio {aspect:.2f}")  # Only the last line holds the responses.
print(PRESSURE * area * drag, PRESSURE * area * lift)
