"""Names what a pin's driver did to its ticks, from a capture of the pin. The receiver uses it.

One model stands behind every finding. A port reorders the ticks within its words, holds each level
for some extra ticks, pauses, or plays old ticks or none. A clock then turns ticks into time.
"""

from txsim.driver.faults import DriverFault

__all__ = ["DriverFault"]
