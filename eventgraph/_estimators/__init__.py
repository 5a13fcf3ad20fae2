"""The derivative engine: the ways to estimate a derivative, and the one choice among them.

Start at ``choice.py``. Arrays here are indexed by run, then by measure, then by lane, and leave out
any of those that they do not need. A *cell* is one derivative: a measure and a lane.
"""
