"""Replications, and the estimates made from them."""
