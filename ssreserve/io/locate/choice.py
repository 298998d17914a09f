"""Choosing the block that holds the triangle, among ratios, summaries and other triangles."""

import re
from collections.abc import Sequence
from enum import IntEnum
from statistics import median

from ssreserve.errors import ReservingError, ambiguous, bad_data, bad_option
from ssreserve.io.locate.cells import blocks_at, named_cells
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.numbers import is_number
from ssreserve.io.table.sheet import Block, as_age
from ssreserve.io.table.table import matching
from ssreserve.notes import Note, assume_of, assumption, join_names, warning
from ssreserve.triangle.measure import Count, count_named, measures_in
from ssreserve.wording import phrase

_MOST_LISTED = 8
_NONZERO = re.compile("[1-9]")


class Kind(IntEnum):
    """What a block holds. One is read unasked only if there is none of an earlier kind."""

    AMOUNTS = 0
    LOSS_RATIOS = 1
    DAMAGED = 2
    DOUBTFUL = 3  # its origins are free text, or it has one column
    UNLABELLED = 4
    SUMMARY = 5  # a long table without two axes
    FACTORS = 6  # link ratios, percentages or weights


def choose(kinds: dict[Block, Kind], options: ReadOptions) -> tuple[Block, list[Note]]:
    """The block to read, and a record of those left out."""
    ranked = ranked_blocks(kinds, options)
    candidates = ranked if options.block is None else picked(ranked, options.block)
    best = [block for block in candidates if kinds[block] == kinds[candidates[0]]]
    counts = [block for block in kinds if holds_counts(block, ranked, options)]
    if options.block is None:
        best = [block for block in best if block not in counts] or best
    if options.exposure and options.block is None:
        best = _with_column(best, options.exposure)
    if named_cells(options.block or ""):
        best = candidates  # of two that overlap the cells, neither is the likelier
    if not best or (len(best) > 1 and kinds[best[0]] != Kind.DAMAGED):
        raise _no_single_table(ranked, best, options)

    chosen = best[0]
    if chosen.fault:
        raise _with_place(chosen.fault, chosen, ranked)
    if kinds[chosen] == Kind.FACTORS and _labelled_as_ratios(chosen) and not options.range:
        raise bad_data(
            f"The only triangle, {chosen}, holds ratios.",
            phrase(
                "Give the amounts that they were worked out from. If they are amounts, name their "
                "cells with `range`."
            ),
            code="holds_ratios",
        )

    others = [block for block in kinds if block is not chosen]
    notes = []
    if others or chosen.sheet.name:
        notes.append(assumption(f"Read {chosen}.", code="table_chosen"))
    others = [block for block in others if chosen in counts or block not in counts]
    notes += assume_of(join_names(others), "Left out: {}.", "tables_left_out")
    for block in others:
        if block.fault and kinds[block] == Kind.DAMAGED and options.block is None:
            notes.append(_left_out_as_unreadable(block, block.fault, chosen, ranked))
    return chosen, notes


def count_of(block: Block) -> Count | None:
    """Which claims it counts, by the nearest line of its heading that says what it holds."""
    lines, of_counts = block.heading.splitlines(), block.is_all_counts
    telling = (x for x in reversed(lines) if measures_in(x) or count_named(x, of_counts))
    return count_named(next(telling, ""), of_counts)


def holds_counts(block: Block, ranked: list[Block], options: ReadOptions) -> bool:
    """Counts that go with the amounts of another block, and so are no rival to it."""
    amounts = [x for x in block.names.values() if measures_in(x) or options.names_count(x)]
    by_column = bool(amounts) and (block.is_all_counts or all(map(options.names_count, amounts)))
    return bool(count_of(block) or (by_column and not block.across)) or any(
        block in picked(ranked, name) for name in options.count_names.values()
    )


def _left_out_as_unreadable(
    block: Block, fault: ReservingError, chosen: Block, ranked: list[Block]
) -> Note:
    """A slip in the triangle that was meant must not hand its place to another."""
    if block.measure and block in ranked and not (chosen.measure == "paid" != block.measure):
        raise ambiguous(
            f"The triangle could be {chosen}, or {block}, which cannot be read. " + fault.problem,
            phrase(
                "{} Or read the first, with `block={}`.", fault.remedy, ranked.index(chosen) + 1
            ),
            code="rival_unreadable",
        )
    return warning(f"Left out as unreadable: {block}. " + fault.problem, code="table_unreadable")


def ranked_blocks(kinds: dict[Block, Kind], options: ReadOptions) -> list[Block]:
    """The blocks that could be meant, likeliest first. Messages number them in this order."""
    ranked = sorted(kinds, key=lambda block: kinds[block])
    ranked = [block for block in ranked if kinds[block] != Kind.FACTORS] or ranked
    for name in filter(None, (options.origin, options.development, options.value_column)):
        ranked = _with_column(ranked, name)
    return ranked


def _with_column(blocks: list[Block], name: str) -> list[Block]:
    """Those that have the column, or all if none has."""
    return [block for block in blocks if matching(name, list(block.names.values()))] or blocks


def kind_of(block: Block) -> Kind:
    if not block.across:
        return Kind.SUMMARY if block.is_doubtful else Kind.AMOUNTS
    loss_ratios = holds_loss_ratios(block)
    if not loss_ratios and _holds_factors(block):
        return Kind.FACTORS
    if block.is_unlabelled:
        return Kind.UNLABELLED
    if block.is_doubtful:
        return Kind.DOUBTFUL
    if block.fault:
        return Kind.DAMAGED
    return Kind.LOSS_RATIOS if loss_ratios else Kind.AMOUNTS


def picked(blocks: list[Block], wanted: str) -> list[Block]:
    """By number, by its cells, by measure, or by words of the heading."""
    if cells := named_cells(wanted):
        return blocks_at(blocks, cells)
    if wanted.isdecimal() and len(wanted) < 4:
        return [block for k, block in enumerate(blocks, start=1) if k == int(wanted)]
    words = wanted.casefold().split()

    def has_word(block: Block, word: str) -> bool:
        return word == block.measure or word in block.heading.casefold()

    phrase = [block for block in blocks if wanted.casefold() in block.heading.casefold()]
    found = phrase or [block for block in blocks if all(has_word(block, w) for w in words)]
    # A sheet's title may name every measure on it, and the caption only the block's own.
    return [block for block in found if block.measure in measures_in(wanted)] or found


def _numbered(ranked: list[Block], chosen: list[Block]) -> str:
    found = [f"{k} is {block}" for k, block in enumerate(ranked, start=1) if block in chosen]
    more = f"; and {len(found) - 30} more" if len(found) > 30 else ""
    return "; ".join(found[:30]) + more


def which_sheet(blocks: Sequence[Block]) -> ReservingError | None:
    """The question to ask first, where the candidates are too many to list."""
    sheets = dict.fromkeys(block.sheet.name for block in blocks)
    if len(blocks) <= _MOST_LISTED or len(sheets) < 2:
        return None
    return ambiguous(
        f"There are triangles on {len(sheets)} sheets: {join_names(map(repr, sheets))}.",
        phrase('Choose with `sheet="NAME"`, or give its number.'),
        code="several_sheets",
    )


def _no_single_table(
    ranked: list[Block], best: list[Block], options: ReadOptions
) -> ReservingError:
    if question := which_sheet(best):
        return question
    usable = _numbered(ranked, best or [block for block in ranked if not block.fault])
    if options.block is not None:
        return bad_option(
            phrase("`block` {} does not pick one table: {}.", options.block, usable),
            phrase("Give its number or words from its title, or its cells with `range`."),
            code="no_such_block",
        )
    by_sheet = phrase('`sheet="NAME"` or ') if len({block.sheet.name for block in best}) > 1 else ""
    return ambiguous(
        f"There are {len(best)} tables that could be the triangle: {usable}.",
        phrase('Choose with {}`block="NUMBER"`, or give the cells with `range`.', by_sheet),
        code="several_tables",
    )


def _with_place(fault: ReservingError, block: Block, ranked: list[Block]) -> ReservingError:
    """A block's fault, with where it is and what else could be read."""
    if len(ranked) == 1 and not block.sheet.name:
        return fault
    if usable := _numbered(ranked, [other for other in ranked if not other.fault]):
        fault = fault.with_remedy(
            fault.remedy + phrase(" Or choose another with `block`: {}.", usable)
        )
    return fault.within(f"In {block}")


def _small_numbers(texts: list[str], digits: int) -> list[float]:
    small = re.compile(rf"\d{{1,{digits}}}(?:[.,]\d+)?", re.ASCII)
    return [float(text.replace(",", ".")) for text in filter(small.fullmatch, texts)]


def _are_percentages(cells: list[str]) -> bool:
    return 2 * sum(text.endswith("%") for text in cells) > len(cells)


def holds_loss_ratios(block: Block) -> bool:
    """Percentages or fractions, under a caption that says so or beside a premium."""
    cells = [text for column in block.first_cells for text in column]
    numbers = list(filter(None, _small_numbers(cells, 3)))
    if _are_percentages(cells):
        level = 0.0  # the typical figure, which for percentages says nothing more
    elif 2 * len(numbers) > len(list(filter(_NONZERO.search, cells))):
        level = median(numbers)
    else:
        return False
    # Figures such as 62.5 may well be millions, so "Paid claims" is caption enough for them.
    if caption := _caption(block, could_be_amounts=level > 5):
        return vocabulary.names_loss_ratios(caption) and level < 200
    premiums = [
        block.sheet.text(block.rows[0], j)
        for j, name in block.names.items()
        if vocabulary.names_premium(name)
    ]
    large = any(is_number(text) and not _small_numbers([text], 2) for text in premiums)
    return large and (level == 0 or (level < 1 and any(number % 1 for number in numbers)))


def _caption(block: Block, could_be_amounts: bool) -> str:
    """The nearest line that says whether a block holds amounts, loss ratios or other ratios."""
    says = (
        vocabulary.names_ratios,
        vocabulary.names_loss_ratios,
        vocabulary.names_pattern,
        vocabulary.names_unit,
    )
    for line in reversed(block.heading.splitlines()):
        if could_be_amounts and measures_in(line):
            return line
        if any(test(line) for test in says) and not vocabulary.only_mentions_loss_ratios(line):
            return line
    return ""


def _labelled_as_ratios(block: Block) -> bool:
    first = as_age(next(iter(block.across.values())))
    nearest = "\n".join(block.heading.splitlines()[-2:])
    return bool(first and first.start is not None) or vocabulary.names_ratios(nearest)


def _holds_factors(block: Block) -> bool:
    """Link ratios are small, and settle near 1. Percentages and weights are no amounts either."""
    columns = block.first_cells
    cells = [text for column in columns for text in column]
    if not cells or _are_percentages(cells) or set(cells) <= {"0", "1"}:
        return bool(cells)
    numbers = [_small_numbers(column, 2) for column in columns]
    levels = [median(kept) for column in numbers if (kept := list(filter(None, column)))]
    fractional = any(number % 1 for column in numbers for number in column)
    if not fractional or sum(map(len, numbers)) < 0.8 * sum(t[-1].isdigit() for t in cells):
        return False
    settles = 0.9 < levels[-1] < 1.2 and levels[0] > 0.9 * levels[-1]
    if vocabulary.names_pattern(_caption(block, could_be_amounts=False)) and max(levels) <= 1:
        return True
    return settles or (_labelled_as_ratios(block) and levels[-1] < 5)
