"""Exact noise, private synopses, the budget ledger and the leakage report."""
