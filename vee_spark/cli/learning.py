"""The commands that need no store of your own."""

import shutil
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from vee_spark.cli import options as o
from vee_spark.cli.output import console, finish, opened
from vee_spark.model.errors import UsageError

app = Typer()
_DEMO_MARK = "made-by-vee-demo"


@app.command(epilog="Example: vee demo --rules esbn")
def demo(
    rules: Annotated[str, Option(metavar="NAME", help="The rulebook, and so the market.")] = "mhhs",
    store: Annotated[
        str, Option(metavar="PATH", help="A new folder, or an earlier demo's, which is replaced.")
    ] = "demo-store",
    udf: o.UdfChoice = o.Udf.arrow,
    as_json: o.Json = False,
) -> None:
    """Make a small synthetic population with real kinds of fault, and run the main job on it."""
    from vee_spark.demo.demos import demo_for
    from vee_spark.demo.files import Delivery
    from vee_spark.rules.rulebook.loading import load_rulebook

    population, folder = demo_for(load_rulebook(rules).calendar), Path(store)
    if (folder / _DEMO_MARK).exists():
        shutil.rmtree(folder)
    elif folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise UsageError(
            f"{store} is not an earlier demo's store, so it is left alone. Give a new folder with --store."
        )
    with tempfile.TemporaryDirectory(prefix="vee-demo-") as files:
        delivery, vee = Delivery(population, files), opened(store, rules, udf)
        for part in delivery.parts():
            delivery.write(part)
        try:
            summary = vee.run(files, as_of=population.as_of, received_at=population.received_at)
        finally:
            if folder.is_dir():
                (folder / _DEMO_MARK).touch()
    finish(vee, summary, as_json)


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
    given: Annotated[str | None, Option("--rules", hidden=True)] = None,
) -> None:
    """List the rulebooks, checks and methods, or print one rulebook."""
    import tomli_w

    from vee_spark.api.display import table
    from vee_spark.rules.rulebook.loading import load_rulebook, shipped_names
    from vee_spark.rules.rulebook.registry import known_rules

    if wanted := name or given:
        print(tomli_w.dumps(load_rulebook(wanted).source), end="")
        return
    console().print(
        table(
            ("rulebook", "is for"),
            ((one, load_rulebook(one).settings.title) for one in shipped_names()),
            left=2,
        )
    )
    for section in ("check", "method", "stage"):
        own = sorted(
            (rule for (kind, _), rule in known_rules().items() if kind == section),
            key=lambda rule: rule.name,
        )
        rows = (
            (
                rule.name,
                rule.summary,
                ", ".join(key for key in rule.parameters.model_fields if key != "when"),
            )
            for rule in own
        )
        console().print("", table((section, "does", "parameters, beside `when`"), rows, left=3))
