"""Typed frames and raw rings over mutual TLS 1.3."""
