import shutil

import pytest
from make_docs import TUTORIAL, with_true_outputs


@pytest.mark.drill
@pytest.mark.skipif(not shutil.which("bash"), reason="the tutorial's commands need bash")
def test_the_tutorial_shows_what_its_commands_print(data_dir, tmp_path):
    page = TUTORIAL.read_text(encoding="utf-8")
    assert "$ anomrank detect" in page
    assert with_true_outputs(page, data_dir, tmp_path) == page, "python tests/report/make_docs.py remakes the outputs"
