"""From a file to signals at the step `dt`. It knows nothing of sweeps."""
