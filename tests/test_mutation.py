from tests import mutation


def test_every_planted_mistake_still_fits_the_source():
    """``make mutants`` is no part of CI, so a plant could go stale unseen."""
    for name, path, text, tests in mutation.planted():
        compile(text, name, "exec")
        assert text != path.read_text() and (mutation.ROOT / tests).is_file()
