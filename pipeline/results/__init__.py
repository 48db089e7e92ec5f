"""What a sweep found, as read from its ledger, and the files that say so."""
