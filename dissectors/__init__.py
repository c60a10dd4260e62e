"""Bytes in, frames out. Nothing here does I/O, reads a clock, or imports `sniffer` or Textual."""
