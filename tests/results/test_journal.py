import shutil

import pytest

from sweep.results.journal import Failure, Journal
from tests.driver.faults import STUDIES, SUBJECTS, journal_studies


@pytest.fixture
def path(unbroken, tmp_path):
    return shutil.copy(unbroken / "journal.jsonl", tmp_path / "journal.jsonl")


def studies_in(journal):
    return {(subject, index) for subject in SUBJECTS for index in journal[subject].studies}


def test_a_journal_cut_anywhere_keeps_its_whole_lines_and_takes_new_ones(path):
    whole = path.read_bytes()
    ends = [place + 1 for place, byte in enumerate(whole) if byte == ord("\n")]
    for length in sorted({end + step for end in ends[:-1] for step in (-2, -1, 0, 1, 40, 300)}):
        path.write_bytes(whole[:length])
        expected = set(journal_studies(path.parent))
        Journal(path).fail("other", Failure(error="why"))
        reread = Journal(path)
        assert studies_in(reread) == expected
        assert reread["other"].failure.error == "why"


def test_a_changed_digit_costs_that_study_alone(path):
    lines = path.read_bytes().splitlines(keepends=True)
    damaged = journal_studies(path.parent)[0]
    lines[len(SUBJECTS)] = lines[len(SUBJECTS)].replace(b'"scores":[', b'"scores":[1,', 1)
    path.write_bytes(b"".join(lines))
    assert studies_in(Journal(path)) == STUDIES - {damaged}


def test_a_reader_takes_a_line_only_once_it_is_whole(path):
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.rindex(b'{"event": "study"') + 100])
    reader = Journal(path)
    assert len(studies_in(reader)) == len(STUDIES) - 1
    path.write_bytes(whole)
    reader.refresh()
    assert studies_in(reader) == STUDIES


def test_a_subject_admitted_again_starts_afresh(path):
    journal = Journal(path)
    journal.admit("sim01", journal.admission("sim01"))
    assert [Journal(path)[name].status for name in SUBJECTS] == ["pending", "ok", "ok"]
