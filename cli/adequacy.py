"""What the terminal shows of a study of adequacy."""

from ..tasks.report.adequacy import sample_in_words, with_error
from ..tasks.report.blocks import number
from ..tasks.result import Result
from .terminal import field, say, show_table

_MOST_ROWS = 10


def show_adequacy(result: Result) -> None:
    summary = result.summary
    for place, table in (("area", "adequacy_areas"), ("bus", "adequacy_buses")):
        lost = result.tables[table].query("eue_mwh > 0")
        if len(lost) and len(result.tables[table]) > 1:
            rows = [
                (
                    one[place],
                    *(
                        f"{number(one[name])} ± {number(one[f'{name}_error'])}"
                        for name in ("lole_h", "eue_mwh")
                    ),
                )
                for one in lost.nlargest(_MOST_ROWS, "eue_mwh").to_dict("records")
            ]
            show_table((place.capitalize(), "LOLE, h", "Unserved, MWh"), rows, numeric=(1, 2))
            if len(lost) > _MOST_ROWS:
                say(f"and {len(lost) - _MOST_ROWS:,} more in {table}.parquet")
            say()
    field("Status", summary["status"])
    field("LOLE", with_error(summary, "lole_h", "h"))
    field("Unserved", with_error(summary, "eue_mwh", "MWh"))
    field("Sample", sample_in_words(summary), "bold yellow" * summary["adequacy"]["exact"])
    if summary["message"]:
        field("Imprecise", summary["message"], "bold yellow")
