import os
import sys

import pytest

from deem_scale.errors import DeemError
from deem_scale.runtime.forking import forked

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forking is for Linux only")


def test_each_item_is_worked_on_once_in_another_process():
    found = dict(forked(lambda item: (item**2, os.getpid()), range(7), 3))
    assert [found[index][0] for index in range(7)] == [each**2 for each in range(7)]
    assert os.getpid() not in {pid for _, pid in found.values()}


def test_an_error_comes_back_and_a_death_is_an_error():
    with pytest.raises(ZeroDivisionError):
        list(forked(lambda item: 1 / item, [1, 0], 2))
    with pytest.raises(DeemError, match="ended with status 9"):
        list(forked(os._exit, [9], 1))
