"""Record every row that some whole cases publish, to show that a change to the code moves none.

    python -m tests.support.recording record build/rows     # before the change
    python -m tests.support.recording compare build/rows    # after it

Name cases after the folder to take only those whose names begin so. A recording is the code's own
output, so it shows that nothing moved and not that anything is right. None is committed.
"""

import argparse
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

from pyarrow import parquet

from tests.support import histories, scenarios
from tests.support.memory import Memory
from vee_spark.demo import demo_population
from vee_spark.demo.files import Delivery
from vee_spark.model.results import FACTS, RESULT

LONDON = Path(__file__).parents[3] / "shared/data/london/case"
DEMOS = {"gb": "mhhs", "ireland": "esbn", "malaysia": "malaysia"}
IDENTITY = ["kind", "meter", "direction", "date", "key", "version"]


def scenario(rulebook):
    run = scenarios.options(rulebook)
    files = scenarios.inputs(rulebook)
    return Memory(rulebook).run(*files, received_at=run["received_at"], as_of=run["as_of"], last=run["to"])


def demo(market):
    population = demo_population(market)
    with tempfile.TemporaryDirectory() as folder:
        delivery = Delivery(population, folder)
        for part in delivery.parts():
            delivery.write(part)
        files = sorted(Path(folder).rglob("*.csv"))
        return Memory(DEMOS[market]).run(*files, received_at=population.received_at, as_of=population.as_of)


def london():
    files = sorted(LONDON.glob("*.csv*"))
    return Memory("mhhs").run(*files, received_at="2014-01-02T06:00:00Z", as_of="2014-01-15")


def history(rulebook, seed):
    """Messy data in pieces, with a run after each."""
    return histories.deliver(histories.history(seed, rulebook, binding=seed % 2 == 0, meters=10), runs=True)


def cases():
    found = {f"scenarios-{rulebook}": partial(scenario, rulebook) for rulebook in scenarios.RULEBOOKS}
    found |= {f"demo-{market}": partial(demo, market) for market in DEMOS}
    if LONDON.is_dir():
        found["london"] = london
    for rulebook in histories.RULEBOOKS:
        found |= {f"history-{rulebook}-{seed}": partial(history, rulebook, seed) for seed in range(6)}
    return found


def published(store):
    rows = store.results.select(RESULT.names)
    rows = rows.filter([kind in FACTS for kind in rows["kind"].to_pylist()])
    return rows.sort_by([(name, "ascending") for name in IDENTITY]).combine_chunks()


def differences(was, now):
    """A line for each row that only one of two tables has."""
    if was.cast(now.schema).equals(now):
        return []
    old, new = (Counter(map(str, table.to_pylist())) for table in (was, now))
    return [*(f"- {row}" for row in old - new), *(f"+ {row}" for row in new - old)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=[""])
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    moved = 0
    for name, case in cases().items():
        if not name.startswith(tuple(arguments.names)):
            continue
        rows, path = published(case()), arguments.folder / f"{name}.parquet"
        if arguments.action == "record":
            parquet.write_table(rows, path)
            print(f"{name}: {len(rows):,} rows recorded")
            continue
        lines = differences(parquet.read_table(path), rows)
        moved += len(lines)
        print(f"{name}: {len(rows):,} rows, {len(lines):,} differ")
        for line in sorted(lines, key=lambda line: line[2:])[:4]:
            print(" ", line[:600])
    return 1 if moved else 0


if __name__ == "__main__":
    sys.exit(main())
