"""Properties of the grammar, over every option of the table."""

import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brkgagopt import SettingError
from brkgagopt.cli.read import value_types as kinds
from brkgagopt.cli.read.arguments import read_bounds, read_keywords, read_methods
from brkgagopt.cli.read.grammar import NUMBER
from brkgagopt.cli.read.option_table import OPTIONS
from brkgagopt.cli.read.options import read_text, write_options
from brkgagopt.cli.read.source import InputError, Source
from brkgagopt.files.text import decode
from brkgagopt.settings import RANGES


def numbers(allowed):
    low, high = max(allowed.low, -1e300), min(allowed.high, 1e300)
    if allowed.whole:
        return st.integers(math.ceil(low), int(high))
    return st.floats(low, high).filter(allowed.__contains__)


spans = st.lists(st.integers(1, 99), min_size=2, max_size=2).map(
    lambda two: kinds.Span(*sorted(two))
)
intervals = st.lists(numbers(kinds.ANY_NUMBER), min_size=2, max_size=2).map(sorted)


def values(kind):
    match kind:
        case kinds.Switch():
            return st.just(True)
        case kinds.Number():
            return numbers(RANGES[kind.setting])
        case kinds.Share():
            return st.integers(1, 999) | st.floats(0.001, 0.999)
        case kinds.Text():
            return st.text("ab1 é#-./'=\\", min_size=1).filter(str.strip)
        case kinds.Choice():
            return st.sampled_from(kind.names)
        case kinds.Variables():
            return spans
        case kinds.NumberOrName():
            return numbers(kinds.ANY_NUMBER) | st.sampled_from(["S235", "cast iron"])
        case kinds.Limits():
            return st.dictionaries(values(kinds.Text()), intervals.map(tuple), min_size=1)
        case kinds.Optional():
            return st.just(True) | values(kind.value_type)
        case kinds.Several():
            return st.lists(values(kind.value_type), min_size=1, max_size=3).map(tuple)
    exceptions = st.lists(st.builds(lambda span, two: (span, *two), spans, intervals), max_size=3)
    return st.builds(lambda two, rest: kinds.Domain(*two, tuple(rest)), intervals, exceptions)


option_sets = st.fixed_dictionaries(
    {}, optional={flag: values(option.value_type) for flag, option in OPTIONS.items()}
)


@given(option_sets, st.randoms(use_true_random=True), st.sampled_from(["utf-8-sig", "utf-16"]))
def test_options_survive_any_order_and_spelling(options, random, encoding):
    def respell(word):
        if NUMBER.fullmatch(word):
            return random.choice([word, word.upper(), word.replace("-", "−")])
        return word

    lines = write_options(options).splitlines()
    random.shuffle(lines)
    text = ""
    for line in lines:
        flag, _, rest = line.partition(" ")
        words = [rest] if any(mark in rest for mark in "'\"") else map(respell, rest.split())
        for word in [random.choice([flag, flag.upper(), flag.replace("-", "–")]), *words]:
            text += word + random.choice([" ", "\t", "\xa0", "\r\n", "\n\n", " # -p 'x\n"])
    assert read_text(Source("input", decode(text.encode(encoding)))).values() == options


words = st.one_of(
    st.sampled_from(list(OPTIONS)),
    st.sampled_from(["0", "1", "-1", "2:3", "0.5", "1e400", "1e-400", "nan", '"', "#", "9" * 5000]),
    st.text(max_size=6),
)


@pytest.mark.slow
@settings(max_examples=600)
@given(st.lists(words, max_size=7).map(" ".join))
def test_any_other_text_is_read_or_gives_an_input_error(text):
    try:
        options = read_text(Source("input", text))
        if "-dm" in options:
            read_bounds(options, 3, print)
        read_keywords(options, 3)
        with contextlib.suppress(SettingError):
            read_methods(options)
    except InputError as error:
        assert str(error).startswith("input:")
    else:
        rewritten = Source("again", write_options(options.values()))
        assert read_text(rewritten).values() == options.values()


@given(st.lists(st.tuples(spans, intervals), max_size=8))
def test_a_later_exception_replaces_an_earlier_one(exceptions):
    domain = kinds.Domain(0, 1, tuple((span, *two) for span, two in exceptions))
    expected = [[0, 1]] * 99
    for (first, last), two in exceptions:
        expected[first - 1 : last] = [two] * (last - first + 1)
    options = read_text(Source("input", write_options({"-dm": domain})))
    assert read_bounds(options, 99, print).tolist() == expected


def test_long_runs_of_values_are_split_into_the_same_words():
    text = "--start " + "".join(f"{i}# note\n '{i}' " for i in range(700)) + "-sd 1"
    values = read_text(Source("input", text)).values()
    assert values == {"--start": tuple(i // 2 for i in range(1400)), "-sd": 1}
