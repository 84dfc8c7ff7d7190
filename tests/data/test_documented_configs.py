import re
from pathlib import Path

import pytest
import yaml

from sweep.config.loading import load_config
from tests.data import writers
from tests.data.shortcuts import trials_of

DOCS = Path(__file__).parents[2] / "docs"
WRITERS = {
    "recordings/bci3-4a": (writers.write_bci3_4a, 60),
    "recordings/bci3-1": (writers.write_bci3_1, 46),
    "recordings/bci4-4": (writers.write_bci4_4, 45),
}


@pytest.fixture(scope="module")
def examples():
    text = "".join((DOCS / page).read_text(encoding="utf-8") for page in ("data.md", "formats.md"))
    return [yaml.safe_load(block) for block in re.findall(r"```yaml\n(data:.*?)```", text, re.S)]


def test_every_example_is_a_valid_config(examples):
    assert len(examples) > len(WRITERS)
    for example in examples:
        load_config({"name": "example", **example})


@pytest.mark.parametrize("root", WRITERS)
def test_each_competitions_example_reads_its_layout(examples, tmp_path, root):
    write, n_trials = WRITERS[root]
    write(tmp_path)
    (example,) = (example for example in examples if example["data"].get("root") == root)
    trials = trials_of(load_config({"name": "example", **example}, [f"data.root={tmp_path}"]).data)
    assert (len(trials), set(trials.groups)) == (n_trials, {"train", "test"})
