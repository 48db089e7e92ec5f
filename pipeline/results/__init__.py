"""What a sweep stores: the ledger, and the files that are derived from it."""
