"""Capture files: what the lines carried, read by read, with no interpretation."""
