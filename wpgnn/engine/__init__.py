"""The compiled engine: rollouts, forward sensitivities and normal equations, with no Python per sample."""
