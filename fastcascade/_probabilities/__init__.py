"""How likely things are, apart from any physics.

It offers the `Chain`: the probabilities of stage 1, the `FailureCurves` and `HiddenFailures` of the
later stages, and the `OperatingConditions` that a sample draws from. `failure` has them as the user
gives them.
"""
