"""Reads and writes txsim's files, and turns results into tables and figures.

The names here read a link's config, a stored run, a scheme's table, a measured filter or a path.
They also write runs, tables and SPICE netlists, and make the table of rates that `txsim run`
prints. For plots, see `txsim.plot`. A file that cannot be read raises `InputError`, which names the
cause.
"""

from txsim.formats.mask_file import read_mask
from txsim.formats.path_file import read_path
from txsim.formats.touchstone import read_touchstone
from txsim.report.files import (
    read_config,
    read_result,
    read_results,
    read_table,
    write_result,
    write_table,
)
from txsim.report.netlist import write_netlist
from txsim.report.tables import link_table

# The figure modules are imported by name: matplotlib is too slow to load for every command.
__all__ = [
    "link_table",
    "read_config",
    "read_mask",
    "read_path",
    "read_result",
    "read_results",
    "read_table",
    "read_touchstone",
    "write_netlist",
    "write_result",
    "write_table",
]
