"""Intrinsic random functions of order k (Bárdossy, section 5.2)."""
