"""The manual's own script backs a store up while a writer is at work."""

import os
import re
import shutil
import subprocess

import pytest

from tests.support.processes import ROOT
from tests.support.stores import correction, day_of, flat, on
from vee_spark import Vee
from vee_spark.store.damage import find_damage
from vee_spark.store.store import Store
from vee_spark.store.tables import Tables


def manuals_steps():
    """The commands of the script, a line each."""
    text = (ROOT / "docs/audit.md").read_text()
    (script,) = re.findall(r"## Back-up.*?```bash\n(.*?)```", text, re.DOTALL)
    return script.splitlines()


@pytest.mark.long
def test_a_copy_made_during_two_runs_is_the_store_at_an_earlier_entry(spark, own_store, tmp_path, monkeypatch):
    """One back-up begins after each commit of the writer's, and each goes on by one step at every later commit."""
    backups = {}

    def take_a_step():
        for folder, steps in backups.items():
            if steps:
                places = {"STORE": str(own_store), "COPY": str(folder)}
                subprocess.run(["bash", "-ec", steps.pop(0)], env=os.environ | places, check=True)

    def append_and_copy(tables, table, rows, **options):
        append(tables, table, rows, **options)
        backups[tmp_path / f"backup-{len(backups)}"] = manuals_steps()
        take_a_step()

    append, heads = Tables.append, [(own_store / "head.txt").read_text().strip()]
    with monkeypatch.context() as patch:
        patch.setattr(Tables, "append", append_and_copy)
        for kwh, day in (("0.3", 16), ("0.2", 17)):
            heads.append(Vee(own_store).run(correction(tmp_path, kwh), **on(day)).head)
    while any(backups.values()):
        take_a_step()

    copies = [Store(Tables(spark, str(folder))) for folder in backups]
    assert {copy.chain.head for copy in copies} == set(heads)
    assert [fault for copy in copies[::2] for fault in find_damage(copy)] == []

    restored = Vee(shutil.copytree(tmp_path / "backup-0", tmp_path / "restored"))
    assert day_of(restored, "clean", "2025-01-14") == flat("0.25", "A")
    again = restored.run(correction(tmp_path, "0.2"), **on(17))
    assert (again.run, again.revised_days) == (2, 1)
    assert restored.verify(head=heads[0]).count() == 0
    assert day_of(restored, "clean", "2025-01-14")[20:21] == flat("0.2", "A", 1)
