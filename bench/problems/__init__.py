"""Rare-event studies whose answers are known, to hold `estimate` and the other methods to."""
