"""Wireshark for serial lines."""

__version__ = "0.1.0"
