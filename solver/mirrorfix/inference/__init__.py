"""One burst to a posterior over places. This is the only search."""
