"""Learning a proposal for rare levels, and sampling with it until the error is small."""
