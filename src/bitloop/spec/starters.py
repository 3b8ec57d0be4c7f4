"""The commented specs that `bitloop init` writes."""

from bitloop.spec import naming
from bitloop.spec.controllers import FAMILIES
from bitloop.spec.controllers.base import type_word
from bitloop.spec.problem import under


def starter(kind: str, name: str) -> str:
    """A spec for a controller of type `kind`. `name`, such as a file's stem, is made a valid name."""
    # Loading a spec has no use for Jinja.
    from bitloop.templating import render

    with under("type"):
        family = type_word(*FAMILIES)(kind)
    return render(f"init/{family}.toml.j2", {"name": naming.identifier(name)})
