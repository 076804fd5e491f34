"""The modem on `cyclic` whose rate is fitted to the line: frames of version 4.

docs/modem.md explains it, and docs/formats.md is its specification.
"""
