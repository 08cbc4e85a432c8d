"""`tiger savings`: how much space a run saves."""

from tiger.formats import percent, size
from tiger_adapters.cli.answers import Form, Row, dates, print_rows
from tiger_adapters.cli.options import (
    By,
    Csv,
    Db,
    Json,
    PricePerTb,
    Since,
    Table,
    Until,
    read_price,
)
from tiger_adapters.cli.output import print_sentences
from tiger_adapters.presentation.caveats import spell_risk, tell_risk
from tiger_adapters.presentation.columns import Column, whole


def savings(
    db: Db,
    since: Since = None,
    until: Until = None,
    by: By = None,
    price_per_tb: PricePerTb = None,
    as_json: Json = False,
    as_csv: Csv = False,
    table: Table = None,
) -> None:
    """Print the space saved in percent, bytes, disks and money, its risk, and the mix of schemes.

    Example: tiger savings --db run.db --by month --from 2019 --price-per-tb 15
    """
    from tiger import queries

    form = Form(as_json, as_csv, table)
    answer = queries.savings(
        db, since=since, until=until, by=by, price_per_tb=read_price(price_per_tb)
    )
    form.print(answer, "periods", _print)


def _print(answer: Row) -> None:
    money: list[Column] = [("Money", "saved_money", whole)] * (answer["price_per_tb"] is not None)
    columns: list[Column] = [
        (answer["by"].title(), "period", str),
        ("Main scheme", "schemes", _main_scheme),
        ("Data", "user_bytes", size),
        ("Saved", "space_savings", percent),
        ("Risk", "relative_risk", spell_risk),
        ("Bytes", "saved_bytes", size),
        ("Disks", "saved_disks", whole),
        *money,
    ]
    totals = [answer["total"] | {"period": "All"}, answer["last_day"] | {"period": "Last day"}]
    title = f"Space saved against {answer['baseline']} on an average day{dates(answer)}"
    print_rows(title, columns, answer["periods"] + totals, text_columns=2)
    unscored = "These days have no hindsight figures: `tiger summary` gives the risk."
    print_sentences(tell_risk(answer["total"]["relative_risk"], answer["preset"]) or [unscored])

    first, last = answer["total"]["schemes"], answer["last_day"]["schemes"]
    mix = [{"scheme": code, "all": first[code], "last": last.get(code)} for code in first]
    columns = [("Scheme", "scheme", str), ("All", "all", percent), ("Last day", "last", percent)]
    print_rows("Share of the data in each scheme", columns, mix)


def _main_scheme(shares: dict[str, float]) -> str:
    code = max(shares, key=shares.__getitem__, default=None)
    return f"{code} ({shares[code]:.0%})" if code else "-"
