"""Drawing cascades from a model, on one thread.

It offers the `methods`, the `Scheme` that each comes down to, and the `Sampler` that runs one in
the kernels. Cascades come back as `Samples` or `Histories`; `Paths` has their likelihoods.
"""
