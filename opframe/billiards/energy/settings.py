"""The numbers that the energy model is tuned by. Those that vary with the resolution are for 1.

None of them is derived: each trades time against the accuracy that docs/energy.md reports.
"""

# How far beams are followed

#: The beams that cover the average point when tracing stops.
PATHS = 800
#: Up to this many sources get all those paths each. More share them: their errors average out.
FULL_SOURCES = 4
#: Tracing also stops at this many beams for each path, since curved walls cut beams ever thinner.
BEAMS_PER_PATH = 250
#: And after this many rounds, for beams that creep along a wall and cover nothing.
MOST_ROUNDS = 300
#: And when only this share of the power is left, which the walls' density can well carry.
LEAST_POWER = 1e-5
#: Each round lowers the worth that a beam needs by this factor, so the strongest go first.
WORTH_STEP = 0.85

# How beams are cut

#: The beams that leave a source. Each opens by 0.05 rad, well below `WIDEST_PART`.
FIRST_BEAMS = 128
#: The radians that a part may open by. Mixing its edges linearly costs the square of that.
WIDEST_PART = 0.15
#: The radians that the wall may turn across a part: from a narrow beam to one that has spread.
WALL_TURN = 0.01, 0.1
#: The change in the logarithm of the gain across a part, which is mixed linearly too.
GAIN_STEP = 0.25
#: The change in the share that passes an interface, for a beam with this much of a source's power.
TRANSMISSION_STEP, FULL_CARE = 0.03, 1e-4
#: The most parts from one cut, and the most cuts at one wall. They bound the work near a caustic.
MOST_PARTS, MOST_CUTS = 32, 3
#: Shares of a source's power. A beam is not worth cutting below the first, or following below the
#: second.
UNCUT_POWER, SLIVER_POWER = 1e-7, 1e-9
#: A beam that opens by this many radians after it has been cut was torn by an unseen obstacle.
TORN_OPENING = 0.5
#: The share of a beam to which a corner's shadow is found. Its edges then step twice that inside.
SHADOW_PRECISION = 1e-9
#: The reflectance is rounded to so many levels, and beams are cut where the level changes.
REFLECTANCE_LEVELS = 16
#: A smaller step in the reflectance is left to the polynomials, and gets no panel's edge.
LEAST_JUMP = 0.01
#: The points along the boundary among which such steps are looked for.
JUMP_SAMPLES = 4096

# The density on the walls

#: The fewest and the most panels round the boundary. Between them a panel is area / perimeter long.
PANELS = 32, 160
#: With more cells than this the fewest fall, but not below the second number.
FINE_CELLS, FEWEST_PANELS = 24, 12
#: The sectors on each side of a middle one, which holds the rays that are normal to the wall.
#: The second number is for up to `FINE_CELLS` that differ in speed.
SIDE_SECTORS = 6, 9
#: The Gauss nodes between two cuts of the chords, for up to `FINE_CELLS` and for more. A cell
#: with more walls than `FINE_WALLS` has its cuts so close that the second number serves too.
CHORD_ORDERS, FINE_WALLS = (3, 2), 100
#: Those along a panel and in a sector, for shares that are numbers and for functions.
WALL_NODES = (2, 8), (4, 16)
#: A scattered beam is laid on its wall in this many times the points, since no other hides it.
LAMBERT_POINTS = 4
#: The solver's tolerance keeps the balance of power.
SOLVER_TOL = 1e-6
#: Cells that are this much quieter than the loudest get another solve, up to so many in all.
QUIETER, MOST_SOLVES = 1e-3, 6
#: The flights that a table keeps: a resolution and its half, for two sets of panels.
KEPT_FLIGHTS = 4
#: The chords that each keeps for another attenuation, at 64 bytes apiece.
KEPT_CHORDS = 3_000_000

# Receivers

#: The directions in which a point looks at the walls, until the sum is good to `RECEIVER_TOL`.
DIRECTIONS, RECEIVER_TOL = (40, 160, 640, 2560), 1e-3
#: The cosine below which a beam counts as grazing. It keeps the beam's bounding box finite.
GRAZING_COSINE = 0.01

# The estimate of the error

#: The points at which two resolutions are compared, and the share of them that the estimate covers.
CHECK_POINTS, CHECK_SHARE = 200, 0.9
#: Sixty decibels below the mean, nobody asks for digits.
QUIET = 1e-6
#: An estimate above this gives a warning.
WARNING_ERROR = 0.05

# Limits

#: The check at half of this has three sectors, and fewer would mean nothing.
LEAST_RESOLUTION = 0.25
#: The peak memory, and what each cell adds. Both grow as the square of the resolution.
BYTES, CELL_BYTES = 3e8, 2e6
MOST_WALLS = 5000
#: A fit to measured times: so many walls take a minute, and the time grows by this power.
WALLS_IN_A_MINUTE, WALL_EXPONENT = 450, 2.2

# Guards

#: An offset, as a share of a step, that puts no ray or level on a round number.
OFF_GRID = 0.3183
#: Added to a width or a sum that may be zero, before a division.
TINY = 1e-300
#: Lengths along the boundary that differ by less than this share of it are one.
SAME_PLACE = 1e-9
