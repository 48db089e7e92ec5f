"""The stages in which a cost is minimised: warm starts, and then the free run or the predictions."""
