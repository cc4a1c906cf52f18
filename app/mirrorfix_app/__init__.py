"""The command line, plots, live map and MQTT bridge. Nothing here is a public Python API."""
