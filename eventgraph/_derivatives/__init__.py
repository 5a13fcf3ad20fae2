"""The IPA rewrite, and the phantoms that account for what it misses."""
