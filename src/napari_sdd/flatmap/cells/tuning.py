"""The solver's tuned constants. They serve all atlases, and docs/method.md has the energy that they weigh."""

from typing import NamedTuple


class AnnealingSchedule(NamedTuple):
    first_temperature: float
    last_temperature: float
    sweeps: int
    tether: float = 0.0  # holds items near where they start
    firmness: float = 1.0  # of their areas, their roundness and their borders
    binds: bool = True  # keep divisions in one piece, if only by a thread
    gathers: float = 0.0  # first bring home the pieces of a division that hold less than this share of it


# The energy. Costs are for the coarse grid and a temperature near 1.

PIXELS_PER_ITEM = 12
# Per step of border: any, the surcharge without contact, and the most that a major division adds.
BOUNDARY_COST, NO_CONTACT_COST, DIVISION_COST = 0.2, 0.1, 0.25
DIVISION_HALVINGS, PER_HALVING = 3.5, 0.04  # a major division is about a tenth of the brain
# What an item's borders earn in all: by closeness, by share of its faces, and with its greatest neighbour.
BY_CLOSENESS, BY_FACES, GREATEST = 11.4, 3.3, 1.6
WITH_SHADOWS = 0.15
ON_MIDLINE = 30.0  # so that the two halves of a midline region meet
TO_ORDER, TO_PLACE = 78.0, 30.0
CLEAR = 0.3  # pitches by which two items must differ to be in order
# A border within a sheet earns this many times as much, and this on top unless it is a mere corner.
SHEET_FACTOR, SHEET_BORDER, CORNER = 2.5, 15.0, 1.5
SHEET_ANCHORING, SHEET_ROUNDNESS = 0.45, 1.8
PRESSURE = 4.0
ZONE_PENALTY, WRONG_SIDE = 1.0, 8.0
FULL_BORDER = 1.5  # steps, a third of a cell's side: a longer border earns no more
SOLID, HOLLOWS = 0.85, 10.0
ATTRACTION = 0.65

# Targets: areas, room for names, and which ancestors hold together.

MOST_FOR_A_NAME, FOR_A_NAME = 1.15, 0.65  # of the median area, and the power of the lack that is made up
# The members of a compact body have about 1 - n^(-1/3) of their contact with each other. With less than this
# share of that, an ancestor is scattered, as fibre tracts or a cortical network are.
ONE_BODY = 0.6

# Base maps.

COHESION = 1.6  # a division that starts in pieces seldom joins up, so kinship counts for more at the start
CONTEXT_AREA = 0.4  # white matter and fluid are seldom shown
# A leaf is strictly the cortex's. Within it contact decides, since a peel's places are only rough.
LEAF_ZONE_PENALTY, LEAF_ANCHORING, DEEP_ANCHORING = 4.0, 0.19, 5.0
FINE_ANCHORING = 1.0
LEAF_CONTACT, LEAF_ROUNDNESS = 1.1, 0.7  # gyri are long
LEAF_ITEMS = 1000  # in all tries: on a map of few cells, each lost border shows

# Maps that are grown anew. The areas of shadows are in median cells.

LEAST_GAP, LEAST_SHADOW = 2.0, 0.4
FEW_ITEMS, INHERITED = 150, 0.42
SHEET_TRIES = 8
CONTEXT_ZONE_PENALTY, SPARSE_CONTACT = 6.0, 0.25

# Schedules.

COLD_START = (
    AnnealingSchedule(2.0, 0.7, 400),
    AnnealingSchedule(1.6, 0.7, 300, gathers=0.28),
    AnnealingSchedule(1.6, 0.3, 500, gathers=0.28),
)
CORTEX_SCHEDULE = (
    AnnealingSchedule(1.5, 0.7, 500, firmness=0.875, gathers=0.6),
    AnnealingSchedule(1.2, 0.3, 300, firmness=1.25, gathers=0.6),
)
# Small parcels need no gathering to keep their patches, and would be carried far by it.
FINE_CORTEX_SCHEDULE = tuple(schedule._replace(gathers=0.28) for schedule in CORTEX_SCHEDULE)
SHEET_SCHEDULE = (AnnealingSchedule(4.0, 0.5, 1200, firmness=2.2, binds=False),)
# From the working map. Annealing is chaotic, so a network is tethered: similar ones must get similar maps.
NETWORK_SCHEDULE = (AnnealingSchedule(1.5, 0.4, 240, tether=8.0),)
CONTEXT_SCHEDULE = (AnnealingSchedule(0.7, 0.3, 160, tether=8.0, firmness=1.5),)
CIRCUIT_SCHEDULE = (AnnealingSchedule(1.0, 0.3, 160, tether=1.0, firmness=1.5, gathers=0.6),)
FINISH = AnnealingSchedule(0.5, 0.1, 60, tether=1.0, firmness=1.7, binds=False)
