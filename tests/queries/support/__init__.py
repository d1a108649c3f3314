"""Oracles for queries: a brute-force evaluator, random cases, and the openCypher TCK."""
