"""The bridge from the solver's topics to an MQTT broker."""
