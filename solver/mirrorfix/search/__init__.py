"""The search over places. `explore` reads as the list of its stages."""
