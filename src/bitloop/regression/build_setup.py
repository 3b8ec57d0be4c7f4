"""Where the C under test is and how it is compiled: from the flags, or as the baseline remembers it."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bitloop.errors import SpecError
from bitloop.program.interface import Interface
from bitloop.regression.baseline import CodeLocation
from bitloop.regression.source_text import relative
from bitloop.run.host import Compiler, HostRunner


@dataclass(frozen=True)
class BuildSetup:
    """`include` and `define` belong to the C, and are remembered. The other flags belong to the machine."""

    tools: Compiler
    source: Path | None = None
    adapter: tuple[Path, ...] = ()
    include: tuple[Path, ...] = ()
    define: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()

    @staticmethod
    def of(
        source: Path | None,
        adapter: Sequence[Path],
        formats: Sequence[str],
        cc: str | None,
        cflags: str | None,
    ) -> "BuildSetup":
        if adapter and (source or formats):
            raise SpecError("--adapter checks your own C, so it cannot go with --source or --format.")
        compiler = Compiler.find(cc, cflags)
        found: dict[str, list[str]] = {"-I": [], "-D": []}
        flags, others = iter(compiler.flags), []
        for flag in flags:
            if flag[:2] in found:
                found[flag[:2]].append(flag[2:] or next(flags, ""))
            else:
                others.append(flag)
        tools, include = replace(compiler, flags=tuple(others)), tuple(map(Path, found["-I"]))
        return BuildSetup(tools, source, tuple(adapter), include, tuple(found["-D"]), tuple(formats))

    @property
    def on_disk(self) -> bool:
        """Whether the C is the team's own files, and not generated for the occasion."""
        return bool(self.source or self.adapter)

    def with_defaults(self, location: CodeLocation, home: Path) -> "BuildSetup":
        """With what the baseline in the folder `home` remembers, wherever nothing was given."""
        return BuildSetup(
            self.tools,
            self.source if self.on_disk or location.source is None else home / location.source,
            self.adapter if self.on_disk else tuple(home / name for name in location.adapter),
            self.include or tuple(home / name for name in location.include),
            self.define or location.define,
            () if self.adapter else self.formats or location.formats,
        )

    def location(self, home: Path) -> CodeLocation:
        return CodeLocation(
            source=relative(self.source, home) if self.source else None,
            adapter=tuple(relative(path, home) for path in self.adapter),
            include=tuple(relative(path, home) for path in self.include),
            define=self.define,
            formats=self.formats,
        )

    @property
    def compiler(self) -> Compiler:
        own = (*(f"-I{path.absolute()}" for path in self.include), *(f"-D{macro}" for macro in self.define))
        return replace(self.tools, flags=(*self.tools.flags, *own))

    @property
    def description(self) -> str:
        """The compiler and its flags, without paths."""
        return replace(self.tools, flags=(*self.tools.flags, *(f"-D{m}" for m in self.define))).description

    @property
    def arguments(self) -> tuple[str, str]:
        """The compiler as `cc` and `cflags`."""
        return shlex.join(self.tools.command), shlex.join(self.compiler.flags)

    def runner(self, interface: Interface, folder: Path) -> HostRunner:
        return HostRunner(interface, folder, *self.arguments)
