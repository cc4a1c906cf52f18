"""What is believed of a drawn plan before any data. The channel's parameters are the solver's."""

# These are standard deviations in metres, since plans of real rooms are commonly 10 cm off. A turn
# is measured at the wall's end, and a cable's error as a length of path.
SHIFT, TURN, STATION, LEVEL, CABLE = 0.15, 0.08, 0.1, 0.06, 0.1
GAIN = 0.6  # A gain's log has this deviation about its material's, so wood to metal is within two.
AIM = 0.8  # An antenna's `aim` has this deviation: 14 dB from front to back, as of a patch.
# The next three are probabilities, and are judged rather than fitted.
DEAD = 0.03  # A surface gives no echo this often, and an absorber gives one this often.
AIMED = 0.03  # An antenna hears best one way this often.
MISDRAWN = 0.25  # A plan is wrong somewhere this often.
# Spots hear the same furniture, so its bias does not average out: a survey counts as this many at
# most. In the traced rooms, the errors of a fit to 60 spots were those expected of about 12.
INDEPENDENT_SPOTS = 12
