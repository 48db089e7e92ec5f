"""Black-box linear models, which every completion is compared with."""
