"""What a report calls its files, so that it says nothing of the machine that made it."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ssreserve.display.blocks import Block, Bullets, Text
from ssreserve.io.writing import FilePath
from ssreserve.review.core import Review
from ssreserve.review.queries import inputs_of
from ssreserve.wording import Option, Phrase


class FileNames:
    """A file in or under a saved review's folder keeps its path from there.

    Any other has only its name, and as many folders as tell it from others of that name.
    """

    def __init__(self, review: Review, others: Iterable[FilePath] = ()) -> None:
        self.inputs = list(dict.fromkeys([*inputs_of(review), *(os.fspath(x) for x in others)]))
        namesakes = defaultdict(set)
        for path in map(_whole, self.inputs):
            namesakes[path.name].add(path)
        home = review.path.parent if review.path else None
        self._names: dict[Path, str] = {}
        for paths in map(list, namesakes.values()):
            self._names |= zip(paths, _told_apart(paths, home), strict=True)
        # A message may quote a path as Python does, with each backslash doubled.
        self._spellings = {y: self.of(x) for x in self.inputs for y in (x, repr(x)[1:-1])}
        longest_first = sorted(self._spellings, key=len, reverse=True)
        self._pattern = re.compile("|".join(map(re.escape, longest_first)) or "(?!)")

    def of(self, path: FilePath) -> str:
        return self._names.get(_whole(path), Path(path).name)

    def within(self, text: str) -> str:
        """The text, with each input's name in place of its path."""

        def shortened(part: str) -> str:
            return self._pattern.sub(lambda found: self._spellings[found[0]], part)

        return Phrase(*(x if isinstance(x, Option) else shortened(x) for x in Phrase(text).parts))

    def in_block(self, block: Block) -> Block:
        """Notes and refusals, which may name a file, are shown as sentences or lists."""
        if isinstance(block, Bullets):
            return replace(block, items=list(map(self.within, block.items)))
        return replace(block, text=self.within(block.text)) if isinstance(block, Text) else block


def _whole(path: FilePath) -> Path:
    """A linked folder is the folder that it leads to, as in a review's own path."""
    return Path(os.path.realpath(Path(path).parent), Path(path).name)


def _told_apart(paths: Sequence[Path], home: Path | None) -> list[str]:
    if home and all(path.is_relative_to(home) for path in paths):
        return [path.relative_to(home).as_posix() for path in paths]
    shared = len(os.path.commonprefix([path.parent.parts for path in paths]))  # noqa: RUF071
    for count in range(1, max(len(path.parts) for path in paths) + 1):
        names = ["/".join(path.parts[shared:][-count:]) for path in paths]
        if len(set(names)) == len(paths):
            break
    return names
