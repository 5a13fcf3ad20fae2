"""Models with exact answers, one kind to a file. `calibration.py` scores the gradient on them."""
