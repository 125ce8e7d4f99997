"""Channel statistics, path-loss models and closed-form ray models."""
