"""Picking one of a file's images or sheets, as `FILE:NAME` or `FILE:N`."""

from collections.abc import Sequence

from deconvcli.formats.messages import choose_member, excerpt
from deconvcli.formats.requests import ReadRequest


def member_number(
    request: ReadRequest, kind: str, names: Sequence[str], descriptions: Sequence[str]
) -> int:
    """The one that is asked for, or else the only one. A name wins over a number."""
    member = request.member
    if member and names.count(member) == 1:
        return names.index(member)
    if member.isdecimal() and int(member) < len(names):
        return int(member)
    if not member and len(names) == 1:
        return 0
    choices = {
        name if name and names.count(name) == 1 else str(number): description
        for number, (name, description) in enumerate(zip(names, descriptions, strict=True))
    }
    if member and member not in names:
        problem = f"there is no {kind} {excerpt(member)}"
    else:
        problem = f"it has several {kind}s" if names else f"it has no {kind}"
    raise choose_member(problem, request.name, choices)
