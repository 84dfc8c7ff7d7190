import re
from pathlib import Path

import pytest
import yaml

from sweep.config.loading import load_config
from tests.data.shortcuts import trials_of

DOCS = Path(__file__).parents[2] / "docs"
N_TRIALS = {"bci3-4a": 60, "bci3-1": 11, "bci4-4": 16}


@pytest.fixture(scope="module")
def examples():
    text = "".join((DOCS / page).read_text(encoding="utf-8") for page in ("data.md", "formats.md"))
    return [yaml.safe_load(block) for block in re.findall(r"```yaml\n(data:.*?)```", text, re.S)]


def test_every_example_is_a_valid_config(examples):
    assert len(examples) > len(N_TRIALS)
    for example in examples:
        load_config({"name": "example", **example})


@pytest.mark.parametrize("name", N_TRIALS)
def test_each_competitions_example_reads_its_layout(examples, competitions, name):
    root, (folder, _) = f"recordings/{name}", competitions[name]
    (example,) = (example for example in examples if example["data"].get("root") == root)
    trials = trials_of(load_config({"name": "example", **example}, [f"data.root={folder}"]).data)
    assert (len(trials), set(trials.groups)) == (N_TRIALS[name], {"train", "test"})
