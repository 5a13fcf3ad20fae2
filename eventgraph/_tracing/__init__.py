"""Turns model functions into trees of scalar statements by calling them on symbols."""
