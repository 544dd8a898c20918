"""Constrained problems of any size, with sparse first derivatives."""
