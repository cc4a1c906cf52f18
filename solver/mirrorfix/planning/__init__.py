"""What to expect of a site before anything is installed, and where its stations should go."""
