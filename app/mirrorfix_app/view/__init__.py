"""The map: a small web server, fed from the solver's topics or its log, and its page."""
