"""The commands that need no store of your own."""

import shutil
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from vee_spark.cli import options
from vee_spark.cli.exits import after_commit
from vee_spark.cli.output import console, finish
from vee_spark.cli.streams import tell
from vee_spark.model.errors import UsageError

app = Typer()

_DEMO_MARK = "made-by-vee-demo"
"""An empty file that marks a folder as a demo's store, which the next demo may replace."""


@app.command(epilog="Example: vee demo --rules esbn")
def demo(
    rules: Annotated[str, Option(metavar="NAME", help="The rulebook, and so the market.")] = "mhhs",
    store: Annotated[
        str, Option(metavar="PATH", help="A new folder, or an earlier demo's, which is replaced.")
    ] = "demo-store",
    feed: Annotated[
        bool,
        Option("--feed", help="Run a small British data service from DIP messages alone instead."),
    ] = False,
    udf: options.UdfChoice = options.Udf.ARROW,
    as_json: options.Json = False,
) -> None:
    """Make a small synthetic population with real kinds of fault, and run the main job on it."""
    from vee_spark.demo.demos import demo_for
    from vee_spark.demo.files import Delivery
    from vee_spark.rules.rulebook.loading import load_rulebook

    if feed:
        _feed_demo(rules, store, udf, as_json)
        return

    population = demo_for(load_rulebook(rules).calendar)
    _clear_for_demo(store)
    vee = options.open_store(store, rules, udf)
    with tempfile.TemporaryDirectory(prefix="vee-demo-") as files:
        delivery = Delivery(population, files)
        for part in delivery.parts():
            delivery.write(part)
        try:
            summary = vee.run(files, as_of=population.as_of, received_at=population.received_at)
        finally:
            _mark_as_demo(store)  # even after a failure, so that the demo can be tried again
    finish(vee, summary, as_json=as_json)


def _feed_demo(rules: str, store: str, udf: options.Udf, as_json: bool) -> None:
    """Settle a week of DIP messages, and leave them in the store's folder beside those sent."""
    from vee_spark.demo import feed
    from vee_spark.demo.meters import CALENDARS, Market
    from vee_spark.demo.table_file import is_uri
    from vee_spark.rules.rulebook.loading import load_rulebook

    rulebook = load_rulebook(rules)
    if rulebook.calendar != CALENDARS[Market.GB] or not rulebook.settings.writes.get("dip"):
        raise UsageError(f"--feed sends IF-021, which {rules} does not allow. Give --rules mhhs.")
    if is_uri(store):
        raise UsageError("--feed leaves its messages in the store's folder. Give a local --store.")

    _clear_for_demo(store)
    vee = options.open_store(store, rules, udf)
    messages = Path(store) / "messages"
    with tempfile.TemporaryDirectory(prefix="vee-demo-") as files:
        received = feed.write(Path(files))
        try:
            summary = vee.run(received, as_of=feed.AS_OF, received_at=feed.RECEIVED_AT)
        finally:
            _mark_as_demo(store)
        with after_commit(f"Run {summary.run} is published, but its messages were not written"):
            shutil.copytree(files, messages)
            for interface in ("if-021", "if-041"):
                vee.export(interface, messages / f"{interface}.json")
    tell(f"The messages that came and went are in {messages}")
    finish(vee, summary, as_json=as_json)


def _clear_for_demo(store: str) -> None:
    """Remove an earlier demo's store, and refuse a place that holds anything else."""
    folder = Path(store)
    if not folder.exists():
        return
    if (folder / _DEMO_MARK).exists():
        shutil.rmtree(folder)
    elif folder.is_file() or any(folder.iterdir()):
        raise UsageError(
            f"{store} is not an earlier demo's store, so it is left alone. "
            "Give a new folder with --store."
        )


def _mark_as_demo(store: str) -> None:
    folder = Path(store)
    if folder.is_dir():
        (folder / _DEMO_MARK).touch()


@app.command(epilog="Example: vee rules mhhs > mine.toml")
def rules(
    name: Annotated[
        str | None,
        Argument(
            metavar="[RULEBOOK]",
            help="Print this one whole, with `extends` resolved.",
            show_default=False,
        ),
    ] = None,
    name_as_option: Annotated[str | None, Option("--rules", hidden=True)] = None,
) -> None:
    """List the rulebooks, checks and methods, or print one rulebook."""
    if rulebook_name := name or name_as_option:
        _print_rulebook(rulebook_name)
        return
    _list_rulebooks()
    for section in ("check", "method", "stage"):
        _list_rules(section)


def _print_rulebook(name: str) -> None:
    import tomli_w

    from vee_spark.rules.rulebook.loading import load_rulebook

    rulebook = load_rulebook(name)
    print(tomli_w.dumps(rulebook.source), end="")


def _list_rulebooks() -> None:
    from vee_spark.api.text_tables import table
    from vee_spark.rules.rulebook.loading import load_rulebook, shipped_names

    rows = [(name, load_rulebook(name).settings.title) for name in shipped_names()]
    console().print(table(("rulebook", "is for"), rows, left=2))


def _list_rules(section: str) -> None:
    """Print the checks, the methods or the stages, in order of name."""
    from vee_spark.api.text_tables import table
    from vee_spark.rules.rulebook.registry import known_rules

    rows = []
    for (rule_section, name), rule in known_rules().items():
        if rule_section == section:
            parameters = [key for key in rule.parameters.model_fields if key != "when"]
            rows.append((name, rule.summary, ", ".join(parameters)))
    headings = (section, "does", "parameters, beside `when`")
    console().print("", table(headings, sorted(rows), left=3))
