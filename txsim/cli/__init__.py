"""The `txsim` command: each subcommand reads its options, calls the library and prints."""

import importlib
from collections.abc import Sequence

import click

from txsim._base.interrupts import INTERRUPTED_STATUS, interrupt_on_termination
from txsim._version import __version__
from txsim.cli._foreign_warnings import plain_warnings
from txsim.cli._help import Example, write_description, write_examples, write_list, write_wrapped
from txsim.cli._storing import failing_if_not_stored
from txsim.errors import InputError, TxsimError

__all__ = ["main"]

# Command NAME is `command` in the module txsim.cli.NAME, imported only when it runs.
_TASKS = {
    "Simulate a link": {
        "run": "Measure how many bits a simulated link carries.",
        "sweep": "Do so for every combination of the settings in a file.",
        "plot": "Draw stored runs and sweeps on one plot.",
    },
    "Send and receive": {
        "loopback": "Send and receive at once, through a virtual or a real radio.",
        "transmit": "Send a file or test frames to a recording, a stream or a radio.",
        "receive": "Decode or measure what a recording, a scope or a radio caught.",
        "rates": "List the rates at which files travel, and the SNR each needs.",
        "firmware": "Write a transmitter in C or Verilog that drives one pin.",
        "doctor": "Check which optional drivers and tools are installed.",
    },
    "Study the schemes": {
        "bound": "Compute the rate that theory guarantees for a scheme.",
        "encode": "Save a scheme's edges and their filtered samples for numpy.",
        "optimize": "Fit a scheme's table, for example to a slow switch.",
        "reproduce": "Recompute the paper behind txsim, and check its claims.",
    },
}
_COMMANDS = {name: summary for task in _TASKS.values() for name, summary in task.items()}
_FIRST_STEPS = (
    Example("Simulate a link, and plot its rate against SNR in txsim-out/run.png", "txsim run"),
    Example("Send frames through a virtual radio, with no hardware", "txsim loopback"),
    Example("See a command's examples and options", "txsim run --help"),
)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            raise InputError(f"unknown command {cmd_name!r}: choose from {', '.join(_COMMANDS)}")
        command: click.Command = importlib.import_module(f"txsim.cli.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> object:
        with failing_if_not_stored():
            return super().invoke(ctx)

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_description(formatter, self.help or "")
        write_examples(formatter, "Start here", _FIRST_STEPS)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = filter(None, (option.get_help_record(ctx) for option in self.get_params(ctx)))
        lists = {**_TASKS, "Options": dict(options)}
        longest = max(len(term) for rows in lists.values() for term in rows)
        for title, rows in lists.items():
            write_list(formatter, title, rows.items(), term_columns=longest)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write_paragraph()
        write_wrapped(formatter, "The manual, with tutorials and a glossary: docs/index.md")


@click.group(
    cls=_LazyGroup,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="txsim")
@click.pass_context
def _txsim(context: click.Context) -> None:
    """Simulate and test one-bit transmitters.

    Such a transmitter only switches between +1 and -1, so its data are in the times of its edges.
    A scheme is a rule for choosing those times. Time is counted in intervals of 1/(2W), where W is
    the signal's bandwidth. The receiver takes one sample an interval, and rates are in bits per
    sample.
    """
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command in this process, as the shell's `txsim` does.

    Args:
        arguments: the words after `txsim`; by default those that the program was started with.

    Returns:
        The exit status: 0 if done, 1 for a failure at run time, 2 for bad input, 130 for Ctrl-C.
    """
    try:
        with interrupt_on_termination(), plain_warnings():
            return int(_txsim.main(arguments, prog_name="txsim", standalone_mode=False) or 0)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "txsim"
        return _fail(f"{error.format_message()} See `{command} --help`.", 2)
    except InputError as error:
        return _fail(str(error), 2)
    except (TxsimError, OSError) as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("out of memory: ask for fewer or shorter blocks", 1)
    except (click.Abort, KeyboardInterrupt):
        return _fail("interrupted", INTERRUPTED_STATUS)


def _fail(message: str, status: int) -> int:
    click.echo(f"txsim: {' '.join(message.splitlines())}", err=True)
    return status
