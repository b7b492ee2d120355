"""Verdicts go by a kind's traits. A rule that knew a vendor's name would miss the next vendor."""

import ast
from pathlib import Path

import pytest

import iri_gateway
from iri_gateway.model.kinds import KINDS
from iri_gateway.sources.kinds.registry import SOURCES

SOURCE = Path(iri_gateway.__file__).parent


def kind_names_in(code):
    """Every literal that is a kind's name, however it is compared, but for HAL's prefix `iri`."""
    tree = ast.parse(code)
    curies = [
        inner
        for node in tree.body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "CURIES"
        for inner in ast.walk(node)
    ]
    modes = [n.value for n in ast.walk(tree) if isinstance(n, ast.keyword) and n.arg == "mode"]
    others = curies + modes  # pydantic has a mode named json
    texts = (n.value for n in ast.walk(tree) if isinstance(n, ast.Constant) and n not in others)
    return [
        name
        for text in texts
        for name in KINDS
        if isinstance(text, str) and (text == name or f"'{name}'" in text)  # the latter is SQL
    ]


@pytest.mark.parametrize("package", ["availability", "verdicts", "cache", "api"])
def test_no_rule_knows_a_kind_by_its_name(package):
    files = list((SOURCE / package).rglob("*.py"))
    assert files
    assert {f.name: names for f in files if (names := kind_names_in(f.read_text()))} == {}


@pytest.mark.parametrize(
    "code", ['kind == "slurm"', 'kind in {"slurm"}', "sql = \"WHERE kind = 'slurm'\""]
)
def test_a_comparison_would_be_found(code):
    assert kind_names_in(code) == ["slurm"]


def test_each_row_has_its_code():
    assert KINDS.keys() == SOURCES.keys()
