"""Helpers in a file of their own, with a global that the process's file also has."""

import eventgraph as eg

PAUSE = 3


def pause(s, times):
    for _ in range(times):
        yield eg.timeout(PAUSE)
    return 10 // times
