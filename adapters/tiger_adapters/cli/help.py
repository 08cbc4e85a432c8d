"""Commands whose help shows no Python types, such as `<list[str]>`, and no `[default: (tiger)]`."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


def _reword(parameters: list[Any], context: Any) -> None:
    """Only for help, after which the program exits: a described default is no value to run with."""
    for parameter in parameters:
        if isinstance(parameter.show_default, str):
            parameter.default, parameter.show_default = parameter.show_default, True
        if parameter.param_type_name == "argument":
            parameter.display_type_rich = lambda ctx: None
        elif parameter.is_flag:
            parameter.metavar = ""
        elif parameter.metavar is None and hasattr(parameter, "display_type"):  # Not in old Typers.
            choices = parameter.display_type(context).strip("<>")
            last_word = max(parameter.opts, key=len).rpartition("-")[2]
            parameter.metavar = choices if "|" in choices else last_word.upper()


class Command(TyperCommand):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _reword(self.get_params(ctx), ctx)
        super().format_help(ctx, formatter)


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _reword(self.get_params(ctx), ctx)
        super().format_help(ctx, formatter)
