"""The command `vee`: arguments in, text and an exit status out.

Each command imports what it needs only when it runs, so that `vee --help` is quick.
"""

from collections.abc import Sequence

from typer import Typer

from vee_spark.cli import analysing, going_live, learning, reading, verifying, writing
from vee_spark.cli.exits import failure_as_one_message, stopping_on_ctrl_c
from vee_spark.cli.logs import only_progress_logged

app = Typer(
    help="Validate, estimate and reconcile electricity meter data for settlement.",
    epilog="Example: vee demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for commands in (learning, writing, going_live, reading, verifying, analysing):
    app.add_typer(commands.app)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command. Progress goes to standard error, and a failure is one message there.

    It can be called again in the same process, and leaves the caller's logging as it was.

    Args:
        arguments: The words after `vee`. Default: those that the process was started with.

    Raises:
        SystemExit: With the exit status, unless that is 0.
    """
    with only_progress_logged(), failure_as_one_message(), stopping_on_ctrl_c():
        app(arguments, prog_name="vee")
