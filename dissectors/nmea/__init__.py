"""NMEA 0183. See docs/protocols/nmea.md."""
