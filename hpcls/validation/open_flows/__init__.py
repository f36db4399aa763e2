"""Inflows, outlets, channels and waves."""
