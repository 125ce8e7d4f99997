"""The tail's tuned constants. They move its noise, its smoothing and its time, and not its expectation.

Lengths are in mean free paths, the usual distance from one wall to the next.
"""

BATCHES = 8  # independent, for the error. More would each be less evenly spread.

# How long it runs, at the default number of rays
SEGMENTS_A_VOLUME = 900  # for each cubic mean free path that matters, in the first round...
FIRST_SEGMENTS = 400_000, 20_000_000  # ...within these
TARGET_ERROR_DB = 0.35  # later rounds aim for this...
TARGET_SPREAD_ERROR = 0.1  # ...and for this share of the delay spread...
TARGET_SHARE = 0.8  # ...at this share of the receivers...
MOST_GROWTH = 10  # ...with up to so many times the first round's rays...
MOST_SEGMENTS = 22_000_000  # ...and this many in all, or a large building's darkest rooms would set its time
LINK_EFFORT = 2  # links are read one by one, and so aim for this many times less variance
MOST_GROWTH_TO_TOLERANCE = 200
TOLERANCE_MARGIN = 2.0  # in variance: error_db also holds the smoothing, and what the exact paths may lack
MOST_JUDGED = 2048  # receivers, whose errors decide that
MOST_LAUNCH_SEGMENTS = 500_000  # bounds a launch's queue of hits, and keeps the integer sums from overflow

# The pilots, which learn the windows and the directions that matter
PILOT_ROUNDS = 3, 8  # each reaches some 20 dB further, and they go on while they reach new receivers
PILOT_SHARE = 0.05  # of the first round's segments, for each
FIRST_PILOT_RAYS = 512
WINDOW_CELL = 1.0, 1.0, 0.5  # flat, since a floor takes more than a wall
MOST_WINDOW_CELLS = 40_000
NEAR_ZONE = 2.0  # out to where free space is this far, rays split no more than their power asks
TOP_WINDOW = 0.5  # so that late echoes, which set the delay spread, keep enough rays
EXACT_FLUX_SHARE = 0.2  # how much the exact paths' power spares the tail's rays
UNSEEN_FLUX = 0.25  # of the nearest cell that a ray has reached
LEAST_WINDOW = 1e-16
IDLE_WORTH = 0.02  # of a cell without a receiver
SPARE_SHARE = 0.1  # keeps rays in the other polarisation alive, for other antennas later

# Directions are drawn from a table of cells of equal area
DIRECTION_CELLS = 64, 64
EVEN_SHARE = 0.2  # of the rays, whatever the pattern: other antennas may be put on the result
UNBOOSTED_SHARE = 0.4  # whatever the pilots say, since they may have missed a way

# Diffraction
EDGE_RADIUS = 0.5  # of a ball's: wider catches more rays, and more that the edge cannot see
EDGE_CHANCE = 0.2  # looking for edges costs about two segments
SHORTEST_EDGE = 0.1  # shorter ones are a building's detail, and only the exact paths heed them

# The tallies' size, which is also how far the tail is smoothed
BALL_RADIUS = 0.27
LARGEST_BALL_M = 1.0  # up to a scene of 100 m, and in proportion beyond
BOX_SIDE = 1.0  # of the ball's radius, as are the next two
BOX_HEIGHT = 0.85
GATHER_RADIUS = 2.15
MOST_BOXES = 400_000
LEAST_GATHERED = 0.3  # boxes in sight. A cell in a narrower place gets a ball instead.
NARROWING = 6  # the power of a cell's weights that gives its narrow estimate
SMOOTHING_ERRORS = 0.03, 0.06  # of the tail's power, for its change across a box's height and across a ball
SHARP_TOLERANCE_DB = 0.6  # a finer tolerance shrinks the tallies, and so those errors...
LEAST_SHARPNESS = 0.15  # ...down to this share
KEPT_RAYS = 64, 1024  # for each link, of about...
ALL_KEPT_RAYS = 1 << 16  # ...this many in all
