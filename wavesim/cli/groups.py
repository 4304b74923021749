"""Options that several commands take together.

A group is a `TypedDict` of options. A command names it as one parameter, and passes it on with
`**`, which mypy checks against the public function.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any, get_type_hints, is_typeddict


@dataclass(frozen=True)
class Default:
    """In an option's `Annotated`, its default in a group. Without one, that is None."""

    value: object


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it, with a parameter for each option of its groups."""
    parameters: list[Parameter] = []
    groups: dict[str, list[str]] = {}
    for name, parameter in signature(command).parameters.items():
        if is_typeddict(parameter.annotation):
            hints = get_type_hints(parameter.annotation, include_extras=True)
            groups[name] = list(hints)
            parameters += [_parameter(*item) for item in hints.items()]
        else:
            parameters.append(parameter)

    @wraps(command)
    def flat(**given: object) -> None:
        grouped = {name: {key: given.pop(key) for key in keys} for name, keys in groups.items()}
        command(**given, **grouped)

    flat.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def _parameter(name: str, hint: Any) -> Parameter:
    default = next((item.value for item in hint.__metadata__ if isinstance(item, Default)), None)
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=hint)
