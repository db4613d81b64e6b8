"""Values computed apart from this library. Each pair is a value and its standard error."""

# PGLib grids with a margin of 1.5, by a plain angle-form LP. After the base case's sum of |flow|
# come the branch rows out, then shed and that sum under redispatch, then under rebalance.
STATES = {
    "ieee14": (645.738, [0, 2, 3], (72.000, 466.105), (0, 687.712)),
    "rts24": (3898.137, [6, 17, 22], (42.000, 4163.616), (0, 5382.893)),
    "rts96": (11589.179, [24, 68, 101], (0, 12208.543), (0, 12208.543)),
    "ieee118": (9420.860, [6, 7, 106], (20.374, 10279.220), (0, 10861.672)),
    "ieee300": (59161.279, [393, 399, 403], (0, 58891.033), (0, 62206.308)),
    "pegase1354": (361564.200, [219, 227, 452], (0, 363269.193), (0, 361577.361)),
}

# The PJM five-bus case, no margin, Ramp(0.05, 0.01, 0.5, 0.9, 1.4): probability and risk by level.
FIVE_BUS = {
    1: (2.16348482e-02, 2.80675499),
    100: (6.20606578e-03, 1.76783155),
    300: (3.60964976e-03, 1.08444268),
    500: (7.73875553e-06, 3.86937777e-03),
}

# The reference study, from 1e8 samples of a separate prototype: probability and risk by level.
STUDY = {
    1: ((5.184e-2, 3e-5), (4.378, 0.004)),
    100: ((1.299e-2, 1e-5), (3.690, 0.004)),
    500: ((3.376e-3, 4e-6), (2.127, 0.003)),
    750: ((1.366e-3, 4e-6), (1.079, 0.003)),
    1000: ((6.46e-5, 9e-7), (0.0789, 0.0011)),
}
# Its rare levels, by cross-entropy sampling with heavy-tailed weights; each is good to about 10%.
RARE = {1500: (2.37e-6, 4e-8), 2000: (2.51e-7, 4e-9), 3000: (1.43e-8, 3e-10)}

# RTS-79, one stage: LOLP and EDNS.
# Stored in tjuZeyuLiu/Reliability-Assessment-Code-of-Power-Systems on GitHub.
RTS_AT_75_PERCENT = ((5.252e-4, 2.3e-6), (0.05577, 0.00031))
# By exact convolution.
RTS_UNITS_ONLY = ((0.084578, 0.0), (14.6937, 0.0))
# From simontindemans/MLMC-PSCC2020 on GitHub (arXiv 1910.13013).
RTS_HOURLY = ((1.211e-3, 3.4e-5), (0.1483, 0.0015))
