"""Least travel times for a vehicle that steers freely in a current."""

from worker.numerics.reach.times import Voyage, arrival_times, least_times, times_to_go

__all__ = ["Voyage", "arrival_times", "least_times", "times_to_go"]
