"""The fit of the physics alone: its starts, its substeps and its standard errors."""
