"""AC flow, with losses, reactive limits, under-voltage load shedding and voltage collapse.

It offers the entry point `respond.run`, which answers in an `AcWorkspace`. Other kernels call it by
its address, so that a DC study never compiles it. Figures are per unit, and buses are numbered as
*nodes*, in the order of their elimination.
"""
