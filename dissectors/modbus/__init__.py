"""Modbus. `messages` lays out the functions; `rtu` finds them on the wire. See docs/protocols/modbus-rtu.md."""
