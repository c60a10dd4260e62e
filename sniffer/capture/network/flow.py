"""A flow is all that one computer exchanges with one port of another, over however many connections."""

from collections.abc import Callable

from sniffer.capture import telnet
from sniffer.capture.events import LINE_STATUS, MODEM_STATUS
from sniffer.capture.network.connection import SERVER_PORTS, Connection, Item
from sniffer.capture.network.packets import TCP
from sniffer.capture.ports import Piece, Port

SAMPLE_BYTES = 4096
_OUTPUTS = {
    telnet.DTR_ON: (1, "dtr"),
    telnet.DTR_OFF: (0, "dtr"),
    telnet.RTS_ON: (1, "rts"),
    telnet.RTS_OFF: (0, "rts"),
}


class Seat:
    """A pair of lines. When its connection has ended, the flow's next one takes it."""

    def __init__(self, flow: "Flow", port: Port, connection: Connection) -> None:
        self.flow, self.connection, self._port = flow, connection, port
        self._format = {telnet.SET_DATA_SIZE: 8, telnet.SET_PARITY: 1, telnet.SET_STOP_SIZE: 1}

    def pieces(self, item: Item) -> list[Piece]:
        port, (side, data, command) = self._port, item
        if command is None:
            return [Piece(port.line(side), data, None if data else "lost")]
        value, setting = int.from_bytes(data[:4]), command % telnet.REPLY
        if command == telnet.LINE_STATE:
            return port.received(b"", value, LINE_STATUS)
        if command == telnet.MODEM_STATE:
            return port.set_modem("device", value, MODEM_STATUS)
        if command == telnet.SET_CONTROL and value in _OUTPUTS:
            return port.set_modem("host", _OUTPUTS[value][0], {_OUTPUTS[value][1]: 1})
        if setting == telnet.SET_BAUD and value:  # 0 only asks
            port.set_rate(value)
        elif setting in self._format and value:
            self._format[setting] = value
            bits, parity, stop = self._format.values()
            port.set_format(bits, parity - 1, {1: 0, 2: 2, 3: 1}.get(stop, 3))
        return []


class Flow:
    def __init__(self, transport: int, first: Connection, take_suffix: Callable[[Port], str]) -> None:
        self.name = f"{'tcp' if transport == TCP else 'udp'} {first.host.host} to {first.device}"
        self.words = {"all", str(first.device), str(first.device.port), first.device.host, first.host.host}
        """What `--flow` may call it."""
        to_many = any(end.address[-1] == 255 or end.address[0] >= 224 for end in (first.host, first.device))
        self.may_be_serial = (first.device.port >= 1024 or first.device.port in SERVER_PORTS) and (
            transport == TCP or not to_many
        )
        """The other low ports belong to well-known services, and broadcasts mostly announce those."""
        self.is_taken: bool | None = None
        """None while that is open."""
        self.size = self.dropped = 0
        self.sample = {"host": b"", "device": b""}
        self.tried_size = 0
        self._take_suffix = take_suffix
        self._seats: list[Seat] = []

    def seat_for(self, connection: Connection) -> Seat:
        if seat := next((seat for seat in self._seats if seat.connection.is_closed), None):
            seat.connection = connection
            return seat
        seat = Seat(self, Port(lambda: self.name, self._take_suffix), connection)
        self._seats = [*self._seats[-63:], seat]
        return seat

    def note(self, item: Item) -> None:
        if item.command is None:
            self.size += len(item.data)
            if self.is_taken is None:
                self.sample[item.side] = (self.sample[item.side] + item.data)[:SAMPLE_BYTES]
