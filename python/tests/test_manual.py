import doctest
import re
from pathlib import Path

import hopcert
import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", [page.name for page in PAGES if ">>>" in page.read_text()])
def test_the_examples_of_a_page(page, tmp_path, monkeypatch):
    text = next(own for own in PAGES if own.name == page).read_text()
    monkeypatch.chdir(tmp_path)
    for name, body in re.findall(r"<!-- file: (\S+) -->\n```\w+\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(body)
    text = text.replace("```", "")
    examples = doctest.DocTestParser().get_doctest(text, {}, page, page, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert tried > 0 and failed == 0


def test_the_packages_own_example():
    assert doctest.testmod(hopcert) == (0, 2)
