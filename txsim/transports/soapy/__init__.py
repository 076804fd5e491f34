"""Real radios, through SoapySDR."""

from txsim.transports.soapy.sink import SoapySink as SoapySink
from txsim.transports.soapy.source import SoapySource as SoapySource
