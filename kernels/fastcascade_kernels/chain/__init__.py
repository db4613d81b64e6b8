"""The cascade loop: respond, draw, weigh, stop. It offers `run_cascades`, and its `Densities`."""
