"""The firmware that boards come with. Each module turns one's text into `rounds` of ranges."""
