from dataclasses import asdict

import click

from txsim.cli._output import json_option, print_json


@click.command("doctor")
@click.option("--find-radios", is_flag=True, help="Also ask SoapySDR's drivers for their devices.")
@json_option
def command(find_radios: bool, as_json: bool) -> None:
    """Say what is installed, and how to get the rest."""
    from txsim.report.tables import format_table
    from txsim.transports.environment import examine

    findings = examine(find_radios)
    if as_json:
        print_json({"checks": [asdict(finding) for finding in findings]})
        return
    rows = [[f.name, "yes" if f.found else "NO", f.needed_for, f.detail] for f in findings]
    click.echo(format_table(["", "found", "needed for", "version, or what to do"], rows, left=4))
