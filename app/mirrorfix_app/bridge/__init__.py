"""The bridge from the solver's topics to an MQTT broker, to ROS 2, and to an autopilot."""
