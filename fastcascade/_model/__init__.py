"""Probabilities and physics together: all that is needed to draw a cascade.

It offers `CascadeModel`, which is all that sampling knows of a model, and its two kinds,
`GridModel` and `FunctionModel`; and the table of `OPTIONS`.
"""
