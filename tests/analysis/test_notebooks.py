"""The notebooks run from top to bottom. They share one kernel, and so one JVM."""

import os
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))


def test_they_are_stored_without_outputs():
    assert len(NOTEBOOKS) == 5
    assert not any(cell.get("outputs") for path in NOTEBOOKS for cell in nbformat.read(path, 4).cells)


@pytest.mark.slow
@pytest.mark.own_spark
def test_they_run_and_each_result_shows_itself(tmp_path, monkeypatch):
    # The optimising compiler would take the core from the tests that run beside this one.
    flags = "spark.driver.extraJavaOptions -XX:+UseParallelGC -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m"
    (tmp_path / "spark.conf").write_text(f"{Path(os.environ['VEE_SPARK_CONF']).read_text()}\n{flags}\n")
    monkeypatch.setenv("VEE_SPARK_CONF", str(tmp_path / "spark.conf"))
    joined, forget = nbformat.v4.new_notebook(), "%reset -f"
    for path in NOTEBOOKS:
        cells = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
        joined.cells += map(nbformat.v4.new_code_cell, [*cells, forget])
    NotebookClient(joined, timeout=300, kernel_name="python3", resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.data for cell in joined.cells for output in cell.outputs if output.output_type == "execute_result"]
    assert [data["text/plain"] for data in shown if not {"text/html", "image/png"} & set(data)] == []
    assert sum("image/png" in data for data in shown) == 3
    text = " ".join(data["text/plain"] for data in shown)
    for told in ("method-1", "The register under-recorded", "7 of 7 dates are ready", "smeared", "own-day"):
        assert told in text
