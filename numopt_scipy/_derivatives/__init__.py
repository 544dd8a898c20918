"""Finite differences, and the check of derivatives that the user gave."""
