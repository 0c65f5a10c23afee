"""The names of fields and of their choices."""

import re
from collections.abc import Iterable

from allocators import InputError
from allocators._internal import shown


def folded(name: str) -> str:
    """Return a name without the case, spaces, hyphens and underscores that names ignore."""
    return re.sub(r"[\s_-]", "", name).lower()


def unknown(subject: str, name: object, known: Iterable[str]) -> InputError:
    return InputError(f"{subject} {shown(name)} is unknown. Use: {', '.join(known)}.")
