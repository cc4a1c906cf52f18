"""What the bursts show of a site's stations. `calibrate` runs it in batch, and `solve` live.

`sightings` places bursts with the one search, `adjustment` fits the stations' errors to what they
leave over, and `estimator` weighs the cases and keeps the state. `order` tests for crossed cables.
"""
