"""How likely a burst is from a place. No other package asks what kind a measurement is.

`model` turns vectors into measurements: a first arrival, a list of delays, a response, a survey's
features, or a range. `joint` scores them at a place, `coarse` ranks whole grids of places roughly,
and `association` says which pulse is which path.
"""
