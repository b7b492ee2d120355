"""Shell completion, set up with the manual's line in a real bash."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[1] / "docs/operation.md"


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("che", "check"), ("serve --me", "--metrics-port"), ("serve f.yaml --log-format j", "json")],
)
def test_bash_completes_commands_options_and_choices(typed, offered):
    (setup,) = re.findall(r"`(eval .*bash_source.*?)`", PAGE.read_text())
    script = f"""
        {setup}
        COMP_WORDS=(iri-gateway {typed}) COMP_CWORD={len(typed.split())}
        [[ $(complete -p iri-gateway) =~ -F\\ ([^ ]+) ]] && ${{BASH_REMATCH[1]}} iri-gateway
        echo "${{COMPREPLY[@]}}"
    """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    if "not supported for Bash versions" in done.stderr:
        pytest.skip("completion needs bash 4.4, which macOS lacks")
    assert done.stdout == f"{offered}\n", done.stderr
