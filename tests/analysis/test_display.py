"""Tables as text: users' words stay as they are, whatever the terminal."""

from decimal import Decimal

import pytest

from vee_spark.analysis.display import Table, as_text


def test_numbers_are_aligned_right_and_words_left():
    rows = [
        {"meter": "a", "net_kwh": Decimal("1234.500"), "note": "late"},
        {"meter": "longer one", "net_kwh": None},
        {"meter": "b", "net_kwh": 7, "note": "x"},
    ]
    assert as_text(Table.of_records(rows, "meter", "net_kwh", "note")).splitlines() == [
        "  meter         net kWh  note",
        "  a           1,234.500  late",
        "  longer one",
        "  b                   7  x",
    ]


def test_a_table_with_no_rows_still_has_its_headings():
    assert as_text(Table(["meter", "kWh"], [])) == "  meter  kWh"


@pytest.mark.parametrize("name", ["[bold]m[/bold]", "[/]", "[link=x]m", ":smile:", "a\\[b]", " two  spaces"])
def test_markup_and_emoji_codes_stay_text(name):
    assert as_text(Table([name], [[name]])) == f"  {name}\n  {name}"


def test_control_characters_are_spelt_out():
    assert as_text(Table(["note"], [["a\tb\n\x1b[2J"]])) == "  note\n  a\\tb\\n\\x1b[2J"


@pytest.mark.parametrize("term", ["dumb", "xterm-256color"])
def test_no_cell_is_cut_wrapped_or_coloured_for_a_narrow_terminal(term, monkeypatch):
    for name, value in {"TERM": term, "COLUMNS": "20", "FORCE_COLOR": "1"}.items():
        monkeypatch.setenv(name, value)
    note = " ".join(["word"] * 1000)
    assert as_text(Table(["n", "note"], [[1, note]])) == f"  n  note\n  1  {note}"


def test_a_wide_character_takes_two_columns():
    assert as_text(Table(["meter", "n"], [["電表", 1]])) == "  meter  n\n  電表   1"
