"""Modbus. RTU and ASCII share all but their framing. See docs/protocols/modbus.md."""
