"""The live map: a small web server, fed from the solver's topics, and the page that it serves."""
