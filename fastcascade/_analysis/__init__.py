"""Questions answered from the samples already drawn, by replaying the ones that matter."""
