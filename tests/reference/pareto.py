"""A cascade whose loss follows a power law of a known exponent, for a `CustomModel`.

The binary digits of an exponential variable are independent. Stage 1 draws those of the fraction
of log2(loss), and each later stage adds 1 to it, and so doubles the loss.
"""

import numpy as np

DIGITS, DOUBLINGS, START = 8, 40, 0.2


def pareto(exponent, most=np.inf):
    """P(loss >= x) is START * x^(1 - exponent) from 1 on. Losses above `most` become `most`."""
    worth, odds = 0.5 ** np.arange(1, DIGITS + 1), 2.0 ** (1 - exponent)
    initial = np.concatenate([odds**worth / (1 + odds**worth), [START], np.zeros(DOUBLINGS)])

    def respond(out):
        following, steps = np.zeros(len(initial)), sum(k > DIGITS for k in out)
        if DIGITS not in out:
            return 0.0, following if out else initial
        following[DIGITS + steps + 1 : DIGITS + steps + 2] = odds
        power = steps + sum(worth[k] for k in out if k < DIGITS) + worth[-1] / 2
        return min(2.0**power, most), following

    return respond
