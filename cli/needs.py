"""What the terminal shows of a study of needs."""

from ..tasks.report.needs import amount_in_words, asset_in_words, needs_sentences, state_in_words
from ..tasks.result import Result
from .terminal import field, say, show_table

_MOST_ROWS = 20


def show_needs(result: Result) -> None:
    ranked = result.tables["ranked_needs"]
    for sentence in needs_sentences(result.summary, ranked)[:2]:
        say(sentence)
    if len(ranked):
        rows = [
            (
                one["rank"],
                one["kind"],
                asset_in_words(one),
                one["first_year"],
                amount_in_words(one),
                state_in_words(one),
            )
            for one in ranked.head(_MOST_ROWS).to_dict("records")
        ]
        say()
        show_table(("Rank", "Need", "Where", "First year", "At its worst", "When"), rows, numeric=(0, 3))
    if len(ranked) > _MOST_ROWS:
        say(f"and {len(ranked) - _MOST_ROWS:,} more in ranked_needs.parquet")
    say()
    field("Status", result.summary["status"])
    if result.summary["message"]:
        field("Incomplete", result.summary["message"], "bold yellow")
