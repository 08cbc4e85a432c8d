"""Writes docs/reference/http.md from the code: `python -m tests.adapters.serve.reference`."""

from pathlib import Path

from tiger_adapters.serve import errors, guard, routes, shapes

PAGE = Path(__file__).parents[3] / "docs" / "reference" / "http.md"
MEANINGS = {
    401: "The token is missing or wrong",
    403: "With no token, the request is for another host or from a web page",
    404: "There is no such path",
    405: "The path takes another method",
    413: "The body is over the limit",
    415: "A POST is not `application/json`",
    500: "A fault in Tiger, which the server logs",
}


def names(model):
    return ", ".join(
        f"**`{name}`**" if field.is_required() else f"`{name}`"
        for name, field in model.model_fields.items()
    )


def route_row(route):
    endpoint = routes.Endpoint(route)
    answer = names(endpoint.answer).replace("*", "") if route.key else endpoint.answer.__name__
    answer = "`{}`" if answer == "Done" else answer if route.key else f"a `{answer}`"
    cells = f"`{route.method} {route.path}`", f"`{route.call.__name__}`", names(endpoint.request)
    return f"| {' | '.join(cells)} | {answer} |"


def page():
    codes = [
        (status, errors.code_of(kind), f"`{kind.__name__}`")
        for kind, status in errors.STATUSES.items()
    ]
    codes += [(status, code, MEANINGS[status]) for status, code in errors.HTTP_CODES.items()]
    lines = "\n".join
    return f"""# HTTP routes and errors

The routes of [`tiger serve`](../serve.md).
`python -m tests.adapters.serve.reference` writes this page.

## Routes

Arguments are a JSON object for POST, and otherwise in the query. Those in bold are required, and an
unknown one is refused. Success is 200. Answers have the [fields](cluster.md) of the Python values,
with a scheme as text such as `6-of-9`.

| Route | Call | Arguments | Answer |
|---|---|---|---|
{lines(map(route_row, routes.ROUTES))}

## Limits

| What | At most |
|---|---|
| A body | {guard.MAX_BODY_BYTES // 2**20} MiB |
| A list in a body | {shapes.MAX_ITEMS:,} items |
| A page | `limit` items: {routes.PAGE_ITEMS:,} by default, and up to {routes.MAX_PAGE_ITEMS:,} |
| A page of moves | It ends with the move that brings it to {routes.PAGE_STRIPE_IDS:,} stripes |

Pages go by id or serial: send `next` as `after` until it is null. For changes, send it as `since`
until no stripes come. `plan` and `preview` give one page, of the most pressing moves, and `more`
says that there are others. A move always has all its stripes.

## Errors

An error is `{{"code", "message"}}`, with the attributes of its [exception](cluster.md#errors).
Codes are stable, and messages are not.

| Status | `code` | Cause |
|---|---|---|
{lines(f"| {status} | `{code}` | {cause} |" for status, code, cause in sorted(codes))}
"""


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
