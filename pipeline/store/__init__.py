"""The ledger, which holds all of a sweep's results, and its care: the lock, salvage and upgrades."""
