"""The transmitters in Amaranth: small components, joined by streams."""

from firmware_models.gateware.core import TransmitterCore
from firmware_models.gateware.framed import FramedCore, FramedTransmitter

__all__ = ["FramedCore", "FramedTransmitter", "TransmitterCore"]
