"""The names that `dissectors.kit` offers."""

from dissectors.kit.blocks import HeadAndData
from dissectors.kit.checksums import Check, Checksum, crc
from dissectors.kit.cobs import Cobs
from dissectors.kit.escaping import DLE, DLE_NUL, HDLC, SLIP, Escaped
from dissectors.kit.expert import Expert, Fault
from dissectors.kit.fields import (
    Between,
    Bytes,
    Code,
    Const,
    Count,
    Flags,
    Int,
    Mismatch,
    Node,
    Pattern,
    Positions,
    Scaled,
    Sized,
    Text,
    Value,
)
from dissectors.kit.frame import CONTROL, EVENT, JUNK, REQUEST, RESPONSE, UNKNOWN, Frame, Reading
from dissectors.kit.framing import MORE, NO, ByLength, BySilence, Delimited, Framing
from dissectors.kit.groups import Group, Maybe, Peek, Repeat
from dissectors.kit.hextext import HexText
from dissectors.kit.idle import ByIdle, Idling
from dissectors.kit.inner_check import CheckedAt
from dissectors.kit.message import Message
from dissectors.kit.numbers import Bcd, Float, Number, Packed
from dissectors.kit.options import Option
from dissectors.kit.pairing import NoPairing, Pairing
from dissectors.kit.problems import Problem, problem
from dissectors.kit.protocol import Command, Envelope, Forms, Protocol
from dissectors.kit.several import Several
from dissectors.kit.state import DeviceState, Measured, has_succeeded
from dissectors.kit.text import plural, preview, runs
from dissectors.kit.tokens import Token
from dissectors.kit.trial import ByTable, ByTrial
from dissectors.kit.variants import Variants
from dissectors.kit.wrappers import Padded, Transformed

__all__ = [
    "CONTROL",
    "DLE",
    "DLE_NUL",
    "EVENT",
    "HDLC",
    "JUNK",
    "MORE",
    "NO",
    "REQUEST",
    "RESPONSE",
    "SLIP",
    "UNKNOWN",
    "Bcd",
    "Between",
    "ByIdle",
    "ByLength",
    "BySilence",
    "ByTable",
    "ByTrial",
    "Bytes",
    "Check",
    "CheckedAt",
    "Checksum",
    "Cobs",
    "Code",
    "Command",
    "Const",
    "Count",
    "Delimited",
    "DeviceState",
    "Envelope",
    "Escaped",
    "Expert",
    "Fault",
    "Flags",
    "Float",
    "Forms",
    "Frame",
    "Framing",
    "Group",
    "HeadAndData",
    "HexText",
    "Idling",
    "Int",
    "Maybe",
    "Measured",
    "Message",
    "Mismatch",
    "NoPairing",
    "Node",
    "Number",
    "Option",
    "Packed",
    "Padded",
    "Pairing",
    "Pattern",
    "Peek",
    "Positions",
    "Problem",
    "Protocol",
    "Reading",
    "Repeat",
    "Scaled",
    "Several",
    "Sized",
    "Text",
    "Token",
    "Transformed",
    "Value",
    "Variants",
    "crc",
    "has_succeeded",
    "plural",
    "preview",
    "problem",
    "runs",
]
