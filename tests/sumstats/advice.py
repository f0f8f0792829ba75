"""Does what a refusal says."""

import re
import shlex

import pytest

from deem_scale.errors import DeemError
from deem_scale.request.options import parse_columns


def advised(message):
    """Each flag that the message offers, with its value."""
    found = re.findall(r"(--[a-z-]+) ('[^']*'|[^\s`]*[^\s.,`])", message)
    return [(flag, shlex.split(value)[0]) for flag, value in found]


def follow(align, content, cause, choice=0, **options):
    """Be refused for `cause`, and import again as advised."""
    with pytest.raises(DeemError, match=cause) as refusal:
        align(content, **options)
    flag, value = advised(str(refusal.value))[choice]
    value = parse_columns(value) if flag == "--columns" else value
    return align(content, **options | {flag[2:]: value})
