import doctest
import re

from support.manual import blocks
from support.tools import ROOT

from bitloop import lti

PAGE = (ROOT / "docs/methods.md").read_text(encoding="utf-8")


def test_every_public_name_is_on_the_page():
    assert [name for name in lti.__all__ if not re.search(rf"`{name}\b", PAGE)] == []


def test_the_examples_on_the_page():
    text = "\n".join(blocks("docs/methods.md", "pycon"))
    failed, tried = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, "methods", None, 0)
    )
    assert (failed, tried) == (0, PAGE.count(">>> "))
