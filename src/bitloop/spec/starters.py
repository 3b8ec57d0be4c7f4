"""The commented specs that `bitloop init` writes."""

from bitloop.spec import naming
from bitloop.spec.controllers import FAMILIES
from bitloop.spec.controllers.base import type_word
from bitloop.spec.problem import under


def starter(kind: str, name: str) -> str:
    """A spec for a controller of type `kind`, or a cascade. `name` is made a valid name."""
    # Loading a spec has no use for Jinja.
    from bitloop.templating import render

    with under("type"):
        family = type_word(*FAMILIES, "cascade")(kind)
    return render(f"init/{family}.toml.j2", {"name": naming.identifier(name)})
